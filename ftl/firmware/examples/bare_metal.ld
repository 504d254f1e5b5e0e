/* Lays out bare_metal.c in 10 KiB of RAM, or in what -Wl,--defsym=ram_size=N gives before -T. */
MEMORY
{
    flash (rx) : ORIGIN = 0, LENGTH = 64K
    ram (rw) : ORIGIN = 0x20000000, LENGTH = DEFINED(ram_size) ? ram_size : 10K
}

ENTRY(reset)

SECTIONS
{
    .text : {
        /* The vectors: the first stack pointer, and where to start, in Thumb code. */
        LONG(ADDR(.bss))
        LONG(reset | 1)
        *(.text* .rodata*)
    } > flash

    /* The stack has all that is left below the variables, so that it faults if it needs more. */
    .bss ((ORIGIN(ram) + LENGTH(ram) - SIZEOF(.bss)) & ~7) (NOLOAD) : { *(.bss*) } > ram
    ASSERT(SIZEOF(.bss) < LENGTH(ram), "the variables do not fit in RAM")
}
