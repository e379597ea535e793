package csvfile

import (
	"testing"

	"github.com/mscra/mscra/tasks/internal/format/proptest"
)

func TestMain(m *testing.M) { proptest.Main(m) }
