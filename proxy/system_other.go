//go:build !unix

package proxy

import "syscall"

func descriptorLimit() int64 { return usualDescriptors }

// hasInput leaves it to net/http to notice a closed connection.
func hasInput(syscall.Conn) bool { return false }
