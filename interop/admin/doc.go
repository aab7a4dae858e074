// Package admin runs the management API with a client that a stock generator makes from
// its description, and measures its lists on a large catalog.
package admin
