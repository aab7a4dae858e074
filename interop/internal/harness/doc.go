// Package harness runs real servers for the interoperability tests.
//
// Each Start function installs what it lacks, starts its server on a free
// loopback port, waits until it answers, and ends it with the test. Keycloak,
// Spring and django are slow to start, and end with the test binary. Whatever
// goes wrong fails the test, so call them from the test's own goroutine.
// [Start] runs any other program, and [Eventually] waits for a condition.
package harness
