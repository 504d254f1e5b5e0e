// Package daemon is what a mount's process needs from the system: a way to the background, a log
// to keep there, and the sockets through which other commands ask about it, end it and wait for it.
package daemon
