// Command mscra fits group-sparse models to many related regression tasks.
package main

import "github.com/mscra/mscra/cmd"

func main() { cmd.Main() }
