// Package crashes kills the command with SIGKILL in the middle of its calls to an
// authorization server, and takes its database back in time.
package crashes
