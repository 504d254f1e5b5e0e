// Package integration tests the built flashfs binary from outside: on real mounts, and against
// programs that we did not write.
package integration
