// Package upgrade holds this checkout to the promises of the last release, which it
// builds from git: its stored data, its running nodes, its examples, flags,
// configuration files and JSON. Run it with make interop PKG=upgrade.
package upgrade
