// Package source reads the JSON or YAML files of a document as one tree, in
// which every value knows its file and line. Start with [NewFiles].
//
// An OpenAPI library won't do here: it refuses a whole document over a flaw in
// one schema, takes the last of two equal keys, and names no line.
package source
