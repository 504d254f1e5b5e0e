// Lists the root of a volume and prints its hello.txt, on a Cortex-M0 with no operating system and
// no C library. It is for QEMU's BBC micro:bit, and talks through semihosting.
//
//     arm-none-eabi-gcc -mcpu=cortex-m0 -Os -ffreestanding -nostdlib -T examples/bare_metal.ld
//         -I. *.c examples/bare_metal.c -lgcc -o bare_metal.elf
//     flashfs format volume.img --part SST25WF010 --preset mcu --from DIR
//     qemu-system-arm -M microbit -nographic -semihosting -kernel bare_metal.elf
//         -device loader,file=volume.img,addr=0x10000
#include "flashfs.h"

#include <stddef.h>

#ifndef BUFFER_SIZE
#define BUFFER_SIZE FLASHFS_BUFFER_MCU
#endif

#define VOLUME_START 0x10000u
#define VOLUME_SIZE 0x30000u

/// What a C library would provide ///

void *memcpy(void *to, const void *from, size_t size);
void *memmove(void *to, const void *from, size_t size);
void *memset(void *to, int value, size_t size);
int memcmp(const void *a, const void *b, size_t size);

void *memmove(void *to, const void *from, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        size_t at = (uintptr_t)to < (uintptr_t)from ? i : size - 1 - i;
        ((uint8_t *)to)[at] = ((const uint8_t *)from)[at];
    }
    return to;
}

void *memcpy(void *to, const void *from, size_t size)
{
    return memmove(to, from, size);
}

void *memset(void *to, int value, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        ((uint8_t *)to)[i] = (uint8_t)value;
    }
    return to;
}

int memcmp(const void *a, const void *b, size_t size)
{
    int difference = 0;

    for (size_t i = 0; i < size && difference == 0; i++) {
        difference = ((const uint8_t *)a)[i] - ((const uint8_t *)b)[i];
    }
    return difference;
}

/// The board ///

enum { WRITE_CHARACTER = 0x03, EXIT = 0x18 };
enum { EXIT_WELL = 0x20026, EXIT_BADLY = 0x20023 };

static void semihost(uint32_t operation, uintptr_t argument)
{
    __asm__ volatile("mov r0, %0\n mov r1, %1\n bkpt 0xAB"
                     :
                     : "r"(operation), "r"(argument)
                     : "r0", "r1", "memory");
}

static void put(char character)
{
    semihost(WRITE_CHARACTER, (uintptr_t)&character);
}

static void print(const char *text)
{
    while (*text != '\0') {
        put(*text++);
    }
}

// This board's flash is mapped into memory. With an SPI chip, send 03h and the address here.
static int read_flash(void *context, uint32_t address, void *bytes, uint32_t size)
{
    (void)context;
    memcpy(bytes, (const void *)(uintptr_t)address, size);
    return 0;
}

/// The program ///

static struct flashfs fs;
static uint8_t buffer[BUFFER_SIZE];

static int list(const char *path)
{
    struct flashfs_dir dir;
    struct flashfs_entry entry;
    int result = flashfs_dir_open(&fs, &dir, path);

    while (result >= 0 && (result = flashfs_dir_read(&fs, &dir, &entry)) > 0) {
        print(entry.name);
        print(entry.info.kind == FLASHFS_DIRECTORY ? "/\n" : "\n");
    }
    return result;
}

static int32_t show(const char *path)
{
    struct flashfs_file file;
    char text[64];
    int32_t result = flashfs_open(&fs, &file, path);

    while (result >= 0 && (result = flashfs_read(&fs, &file, text, sizeof text)) > 0) {
        for (int32_t i = 0; i < result; i++) {
            put(text[i]);
        }
    }
    return result;
}

// The reader's structures need no initial value, so there is no memory to clear first.
void reset(void);
void reset(void)
{
    static const struct flashfs_config config = {
        .read = read_flash,
        .start = VOLUME_START,
        .size = VOLUME_SIZE,
        .buffer = buffer,
        .buffer_size = sizeof buffer,
    };
    int32_t result = flashfs_mount(&fs, &config);

    if (result == 0) {
        result = list("/");
    }
    if (result == 0) {
        result = show("hello.txt");
    }
    if (result < 0) {
        print(result == FLASHFS_ERR_BUFFER ? "the volume needs a larger buffer\n"
                                           : "cannot read\n");
    }
    semihost(EXIT, result == 0 ? EXIT_WELL : EXIT_BADLY);
}
