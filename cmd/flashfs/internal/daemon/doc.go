// Package daemon is the life of a mount's process: going to the background, the log that it keeps
// there, and the socket through which other commands ask about it and end it.
package daemon
