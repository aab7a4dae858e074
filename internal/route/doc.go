// Package route finds the operation of one API that a request is for. Start
// with [New].
//
// A template is a path whose segments are each one of these, from the most
// specific kind to the least:
//
//	photos       a literal
//	{name}.json  literals mixed with parameters
//	{name}       a parameter: one character or more
//	{name+}      once only: a parameter that takes slashes too, with literals or without
//	*            last only: whatever follows the slash, even nothing
//
// Of the templates that fit a path, the one with the more specific segment at
// the leftmost difference wins. Between mixed segments, that is the one with
// more literal bytes, then more parameters, then the first in byte order with
// letter case and parameter names left out. A {name+} takes as few segments as
// it can, and fits no path with more than 64 from there on.
//
// The path alone picks the template. If that lacks the method, the answer is
// its Allow list and never a less specific template, because many backends
// give every method on a path to one handler.
//
// Backends also differ in how they read a path. A match is ambiguous if another
// template would win with letter case or a trailing slash ignored, with %2F as
// a separator, with parameters after a semicolon removed, or with needless
// escapes such as %61 left undecoded. Templates that differ only in case or
// trailing slash show that the backend tells them apart, so each matches its own
// spelling.
package route
