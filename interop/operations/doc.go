// Package operations does to real keygate processes what operators and outages do:
// restores, lost keys, partitions, poolers and SIGKILL. It checks the alert rules
// with promtool, on the metrics of those processes. Run it with
// make interop PKG=operations.
package operations
