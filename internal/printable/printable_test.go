package printable

import "testing"

func TestOnlyNamesThatSteerAreQuoted(t *testing.T) {
	for name, want := range map[string]string{
		"": "", `price "net"`: `price "net"`, "Zürich\u00a0東京": "Zürich\u00a0東京",
		"a\tb\n": `"a\tb\n"`, "\x1b[2J": `"\x1b[2J"`, "a\u202eb": `"a\u202eb"`, "\x9b": `"\x9b"`,
	} {
		got := Name(name)
		if got != want {
			t.Errorf("Name(%q) = %s, want %s", name, got, want)
		}
	}
}
