// This program is mscra with a plugin of every kind, each in a file of its own.
package main

import "github.com/mscra/mscra/cmd"

func main() { cmd.Main() }
