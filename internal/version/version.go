// Package version tells which mscra this is.
package version

import "runtime/debug"

const module = "github.com/mscra/mscra"

// release is set by the linker in release archives.
var release string

// String returns the release, or the module version that the Go tool recorded, or "devel".
func String() string {
	if release != "" {
		return release
	}
	info, ok := debug.ReadBuildInfo()
	if ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && m.Version != "" && m.Version != "(devel)" {
				return m.Version
			}
		}
	}
	return "devel"
}
