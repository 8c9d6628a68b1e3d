/* The emulated board has megabytes. These limits are those of a small microcontroller, so the link
 * fails if the program would not fit in one. The stack has the RAM that is left. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 64K
    RAM (rw)   : ORIGIN = 0x20000000, LENGTH = 16K
}

ENTRY(reset)

SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH
    .data : ALIGN(8) { data_start = .; *(.data*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
    .bss : ALIGN(8) { *(.bss*) *(COMMON) . = ALIGN(4); stack_bottom = .; } > RAM
    data_image = LOADADDR(.data);
    flash_end = data_image + SIZEOF(.data);
    stack_top = ORIGIN(RAM) + LENGTH(RAM);
    ASSERT(stack_top - stack_bottom >= 1536, "RAM has no room for the stack. Export in single precision.")
}
