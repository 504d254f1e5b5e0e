// Package firmware tests the C reader in ftl/firmware: against flashfs on the host, under the
// sanitizers, and on a Cortex-M0 in QEMU.
package firmware
