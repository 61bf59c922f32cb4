// Drives Unicorn from C, because counting instructions in a Python hook is twenty times slower.
// Built for the host by runtime.py and used through cpu.py.
#include <stdlib.h>
#include <string.h>
#include <unicorn/unicorn.h>

#define FLASH_BASE 0x08000000u
#define FLASH_SIZE 0x100000u
#define CORE_RAM_BASE 0x10000000u
#define CORE_RAM_SIZE 0x10000u
#define RAM_BASE 0x20000000u
#define RAM_SIZE 0x20000u
#define PERIPHERAL_BASE 0x40000000u
#define PERIPHERAL_SIZE 0x20000u // the two APB buses
#define MAX_STORES 512 // twice what one block of instructions can make
#define EXCEPTION_FRAME_BYTES 104 // what the hardware stacks, FPU registers included
#define IT_STATE_BITS 0x0600fc00u
#define MAX_NESTING 8
#define MAX_CALLS 128
#define PROFILE_SLOTS 1024
#define PAGE_BYTES 1024 // Unicorn's, for this processor

// Shared with cpu.py, field for field.
typedef struct {
    uint64_t function, calls, instructions, longest;
} profile_row_t;

typedef struct {
    uint64_t instructions;
    uint64_t pc, method, words; // where it stopped; a host call's two arguments
    uint64_t trap, allocate, allocation_failed, callers[3]; // addresses to watch
    uint64_t profiling, heap_requests, heap_refusals; // the counts cover interrupts only
    uint64_t stores; // to peripherals, not yet taken
    uint32_t stored[MAX_STORES][2]; // address and word
    uint64_t stack_bytes[MAX_NESTING];
    profile_row_t profile[PROFILE_SLOTS];
} shared_t;

typedef struct {
    uint32_t function, return_to, sp;
    uint64_t started;
} call_t;

// The main program, or an interrupt.
typedef struct {
    uc_context *registers;
    uint32_t pc, stack_top;
    uint64_t instructions; // its own, without those of what interrupts it
    call_t calls[MAX_CALLS];
    int depth;
} level_t;

// A straight run of instructions in flash. Like Unicorn's translation of it, it lasts until the next reset.
typedef struct {
    uint16_t bytes, instructions;
} block_t;

typedef struct {
    shared_t shared;
    uc_engine *uc;
    uint8_t *flash, *ram;
    uint64_t limit;
    bool unmodelled; // a peripheral was read, or not written a whole word
    bool holds_code[RAM_SIZE / PAGE_BYTES];
    level_t levels[MAX_NESTING], *level;
    block_t blocks[FLASH_SIZE / 2]; // by where each begins
} core_t;

static uint32_t get(core_t *core, int name) {
    uint32_t value;
    uc_reg_read(core->uc, name, &value);
    return value;
}

static void set(core_t *core, int name, uint32_t value) {
    uc_reg_write(core->uc, name, &value);
}

static void end_call(core_t *core, const call_t *call) {
    uint32_t slot = call->function / 16 % PROFILE_SLOTS;
    while (core->shared.profile[slot].function && core->shared.profile[slot].function != call->function) {
        slot = (slot + 1) % PROFILE_SLOTS;
    }
    profile_row_t *row = &core->shared.profile[slot];
    uint64_t spent = core->level->instructions - call->started;
    row->function = call->function;
    row->calls++;
    row->instructions += spent;
    row->longest = spent > row->longest ? spent : row->longest;
}

// Track the stack's depth and, in interrupts, the cost of each Python function with all it calls.
static void profile(core_t *core, uint32_t address) {
    shared_t *shared = &core->shared;
    level_t *level = core->level;
    uint32_t sp = get(core, UC_ARM_REG_SP);
    uint64_t *deepest = &shared->stack_bytes[level - core->levels];
    *deepest = level->stack_top - sp > *deepest ? level->stack_top - sp : *deepest;
    if (level == core->levels) {
        return;
    }
    while (level->depth) {
        call_t *call = &level->calls[level->depth - 1];
        if (sp < call->sp || (sp == call->sp && address != call->return_to)) {
            break;
        }
        end_call(core, call); // it returned, or an exception unwound it
        level->depth--;
    }
    bool calling = address == shared->callers[0] || address == shared->callers[1] || address == shared->callers[2];
    if (calling && level->depth < MAX_CALLS) {
        level->calls[level->depth++] = (call_t) {get(core, UC_ARM_REG_R0), get(core, UC_ARM_REG_LR) & ~1u, sp, level->instructions};
    }
}

static uint32_t count_instructions(const uint8_t *code, uint32_t size) {
    uint32_t count = 0;
    for (uint32_t offset = 0; offset < size; count++) {
        offset += code[offset + 1] >= 0xe8 ? 4 : 2; // the top five bits mark a 32-bit instruction
    }
    return count;
}

static uint32_t instructions_in(core_t *core, uint32_t address, uint32_t size) {
    if (address >= RAM_BASE) { // the heap's code comes and goes
        return count_instructions(core->ram + (address - RAM_BASE), size);
    }
    block_t *block = &core->blocks[(address - FLASH_BASE) / 2];
    if (block->bytes != size) {
        *block = (block_t) {size, count_instructions(core->flash + (address - FLASH_BASE), size)};
    }
    return block->instructions;
}

static void on_block(uc_engine *uc, uint64_t address, uint32_t size, void *data) {
    core_t *core = data;
    shared_t *shared = &core->shared;
    if (address == shared->trap || (shared->instructions >= core->limit && !(get(core, UC_ARM_REG_XPSR) & IT_STATE_BITS))) {
        core->level->pc = address;
        uc_emu_stop(uc);
        return;
    }
    if (shared->profiling) {
        profile(core, address);
    }
    if (core->level != core->levels) {
        shared->heap_requests += address == shared->allocate;
        shared->heap_refusals += address == shared->allocation_failed;
    }
    uint32_t count = instructions_in(core, address, size);
    shared->instructions += count;
    core->level->instructions += count;
}

// Unicorn takes a slow path for each store to an executable page, so RAM is executable only once it is run.
static bool on_new_page(uc_engine *uc, uint64_t address, uc_mem_type access, uc_tlb_entry *entry, void *data) {
    core_t *core = data;
    // To call this, Unicorn puts back the state of an IT block, which would then outlast the block.
    uint32_t status = get(core, UC_ARM_REG_CPSR);
    if (access != UC_MEM_FETCH && status & IT_STATE_BITS) {
        set(core, UC_ARM_REG_CPSR, status & ~IT_STATE_BITS);
    }
    entry->paddr = address;
    entry->perms = UC_PROT_ALL;
    if (address - RAM_BASE < RAM_SIZE) {
        bool *holds_code = &core->holds_code[(address - RAM_BASE) / PAGE_BYTES];
        *holds_code |= access == UC_MEM_FETCH;
        entry->perms = *holds_code ? UC_PROT_ALL : UC_PROT_READ | UC_PROT_WRITE;
    } else if (address - CORE_RAM_BASE < CORE_RAM_SIZE) {
        entry->perms = UC_PROT_READ | UC_PROT_WRITE;
    }
    return true;
}

// The host takes these at the next stop, which is never later than the next event that could show them.
static void on_peripheral_store(uc_engine *uc, uint64_t offset, unsigned size, uint64_t value, void *data) {
    core_t *core = data;
    shared_t *shared = &core->shared;
    core->unmodelled |= size != 4 || shared->stores == MAX_STORES;
    if (!core->unmodelled) {
        shared->stored[shared->stores][0] = PERIPHERAL_BASE + offset;
        shared->stored[shared->stores++][1] = value;
    }
    if (core->unmodelled || shared->stores >= MAX_STORES / 2) {
        core->limit = 0;
    }
}

static uint64_t on_peripheral_load(uc_engine *uc, uint64_t offset, unsigned size, void *data) {
    core_t *core = data;
    core->unmodelled = true;
    return core->limit = 0;
}

core_t *core_new(uint8_t *flash, uint8_t *ram, uint8_t *core_ram, uint32_t entry) {
    core_t *core = calloc(1, sizeof(core_t));
    uc_hook hook;
    core->flash = flash;
    core->ram = ram;
    if (uc_open(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS, &core->uc)
        || uc_ctl_set_cpu_model(core->uc, UC_CPU_ARM_CORTEX_M4)
        || uc_ctl_set_tcg_buffer_size(core->uc, 64u << 20)
        || uc_ctl_exits_enable(core->uc)
        || uc_mem_map_ptr(core->uc, FLASH_BASE, FLASH_SIZE, UC_PROT_READ | UC_PROT_EXEC, flash)
        || uc_mem_map_ptr(core->uc, RAM_BASE, RAM_SIZE, UC_PROT_ALL, ram)
        || uc_mem_map_ptr(core->uc, CORE_RAM_BASE, CORE_RAM_SIZE, UC_PROT_READ | UC_PROT_WRITE, core_ram)
        || uc_mmio_map(core->uc, PERIPHERAL_BASE, PERIPHERAL_SIZE, on_peripheral_load, core, on_peripheral_store, core)
        || uc_ctl_tlb_mode(core->uc, UC_TLB_VIRTUAL)
        || uc_hook_add(core->uc, &hook, UC_HOOK_TLB_FILL, on_new_page, core, 1, 0)
        || uc_hook_add(core->uc, &hook, UC_HOOK_BLOCK, on_block, core, 1, 0)) {
        free(core);
        return NULL;
    }
    for (int index = 0; index < MAX_NESTING; index++) {
        uc_context_alloc(core->uc, &core->levels[index].registers);
    }
    core->level = core->levels;
    core->level->pc = entry;
    core->level->stack_top = RAM_BASE + RAM_SIZE;
    set(core, UC_ARM_REG_SP, core->level->stack_top);
    return core;
}

void core_free(core_t *core) {
    for (int index = 0; index < MAX_NESTING; index++) {
        uc_context_free(core->levels[index].registers);
    }
    uc_close(core->uc);
    free(core);
}

// Run to a host call (1), to the first block boundary past the budget (0), or into a fault (-error).
int core_run(core_t *core, uint64_t budget) {
    shared_t *shared = &core->shared;
    core->limit = shared->instructions + budget;
    uc_err error = uc_emu_start(core->uc, core->level->pc | 1, 0, 0, 0);
    if (error || core->unmodelled) {
        shared->pc = get(core, UC_ARM_REG_PC);
        return -(int)(error ? error : UC_ERR_READ_UNMAPPED);
    }
    if (core->level->pc != shared->trap) {
        return 0;
    }
    shared->method = get(core, UC_ARM_REG_R0);
    shared->words = get(core, UC_ARM_REG_R1);
    core->level->pc = get(core, UC_ARM_REG_LR) & ~1u;
    return 1;
}

// Begin an interrupt: the handler runs on the interrupted stack, below the exception frame.
void core_enter(core_t *core, uint32_t handler, uint32_t return_to, uint32_t first, uint32_t second) {
    uint32_t sp = get(core, UC_ARM_REG_SP);
    uc_context_save(core->uc, core->level->registers);
    level_t *level = ++core->level;
    level->pc = handler;
    level->stack_top = sp;
    level->instructions = level->depth = 0;
    set(core, UC_ARM_REG_SP, (sp - EXCEPTION_FRAME_BYTES) & ~7u);
    set(core, UC_ARM_REG_LR, return_to | 1);
    set(core, UC_ARM_REG_R0, first);
    set(core, UC_ARM_REG_R1, second);
}

// End it, and return how many instructions were its own.
uint64_t core_leave(core_t *core) {
    uint64_t spent = core->level->instructions;
    uc_context_restore(core->uc, (--core->level)->registers);
    return spent;
}
