package proxy

import "os"

const heapPadding = 16 << 20

// padHeap returns memory for the collector to count as in use, so that it runs less
// often. A gateway with a small catalog has a few megabytes in use, and would collect
// every few hundred requests. Nothing touches the padding, so it costs only the garbage
// that gathers meanwhile. An operator's own setting for the collector is left to rule.
func padHeap() []byte {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return nil
	}
	return make([]byte, heapPadding)
}
