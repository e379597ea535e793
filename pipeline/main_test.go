package pipeline_test

import (
	"testing"

	"github.com/mscra/mscra/internal/proptest"
)

func TestMain(m *testing.M) { proptest.Main(m) }
