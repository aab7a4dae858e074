package notation

import "fmt"

// Count returns "1 operation" or "2 operations".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
