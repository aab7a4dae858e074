// Package gate tests keygate serve, as a process, on what ends a caller's access
// and on what keeps one caller from shutting out the rest.
package gate
