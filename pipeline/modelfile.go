package pipeline

import (
	"context"
	"fmt"

	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/model"
)

// SaveModel is [model.Model.Save] for a path in a bucket too.
func SaveModel(ctx context.Context, m *model.Model, path string) error {
	return storage.Write(ctx, path, m.Write)
}

// LoadModel is [model.Load] for a path in a bucket or on the web too.
func LoadModel(ctx context.Context, path string) (*model.Model, error) {
	text, err := storage.ReadFile(ctx, path)
	if err != nil {
		return nil, fmt.Errorf("the model: %w", err)
	}
	m, err := model.Read(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", storage.Shown(path), err)
	}
	return m, nil
}
