package daemon

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// address is abstract, so that it leaves no file behind, and needs no directory that root and the
// owner agree on. The key is hashed, since an address has room for only about 100 bytes.
func address(kind, key string) *net.UnixAddr {
	return &net.UnixAddr{Net: "unix", Name: fmt.Sprintf("@flashfs/%s/%x", kind, sha256.Sum256([]byte(key)))}
}

// acceptAll serves each connection on a goroutine of its own, until the listener is closed.
func acceptAll(listener *net.UnixListener, serve func(*net.UnixConn)) {
	for {
		connection, err := listener.AcceptUnix()
		if err != nil {
			return
		}
		go serve(connection)
	}
}

// trusted reports whether a peer is root or this process's own user.
func trusted(peer *unix.Ucred) bool { return peer.Uid == 0 || peer.Uid == uint32(os.Geteuid()) }

func peerOf(connection *net.UnixConn) (peer *unix.Ucred, err error) {
	raw, err := connection.SyscallConn()
	if err != nil {
		return nil, err
	}
	controlErr := raw.Control(func(fd uintptr) { peer, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) })
	return peer, errors.Join(err, controlErr)
}
