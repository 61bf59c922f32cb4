/* The STM32F405 as stock MicroPython divides it: code after the filesystem, a heap and a 16 KB stack. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x08020000, LENGTH = 640K
    RAM (rwx) : ORIGIN = 0x20000000, LENGTH = 12K
}
heap_end = 0x2001c000;
heap_start = heap_end - 101608; /* the smallest of the stock builds': the Feather's, in 1.29 */
stack_top = 0x20020000;

ENTRY(reset)
EXTERN(timer_interrupt interrupt_return inspect_value inspect_name inspect_free_heap mp_sched_keyboard_interrupt)

SECTIONS {
    .text : { *(.text*) *(.rodata*) . = ALIGN(4); } >FLASH
    .data : { data_start = .; *(.data*) . = ALIGN(4); data_end = .; } >RAM AT>FLASH
    data_image = LOADADDR(.data);
    .bss : { bss_start = .; *(.bss*) *(COMMON) . = ALIGN(4); bss_end = .; } >RAM
    /DISCARD/ : { *(.ARM.exidx*) }
}
