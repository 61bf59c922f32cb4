// The `machine` module. As on the real port, pins, buses and the watchdog take no heap.
#include "extmod/modmachine.h"
#include "py/mperrno.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stream.h"

typedef struct {
    mp_obj_base_t base;
    mp_int_t number;
} unit_t;

#define NUMBER_OF(object) (((unit_t *)MP_OBJ_TO_PTR(object))->number)

static mp_obj_t claim(unit_t *units, const mp_obj_type_t *type, mp_int_t number) {
    units[number] = (unit_t) {{type}, number};
    return MP_OBJ_FROM_PTR(&units[number]);
}

// Pin

mp_int_t pin_number(mp_obj_t pin) {
    if (mp_obj_is_type(pin, &pin_type)) {
        return NUMBER_OF(pin);
    }
    size_t length;
    const char *name = mp_obj_str_get_data(pin, &length);
    return HOST("pin_find:s", (mp_int_t)name, length);
}

static mp_obj_t pin_init(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    static const mp_arg_t allowed[] = {
        {MP_QSTR_mode, MP_ARG_REQUIRED | MP_ARG_INT},
        {MP_QSTR_pull, MP_ARG_INT, {.u_int = 0}},
        {MP_QSTR_value, MP_ARG_KW_ONLY | MP_ARG_INT, {.u_int = -1}},
    };
    mp_arg_val_t given[3];
    mp_arg_parse_all(n_args - 1, args + 1, keywords, 3, allowed, given);
    HOST("pin_init:iiii", NUMBER_OF(args[0]), given[0].u_int, given[1].u_int, given[2].u_int);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_KW(pin_init_obj, 1, pin_init);

static mp_obj_t pin_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    static unit_t pins[64];
    mp_arg_check_num(n_args, n_kw, 1, 3, true);
    mp_obj_t pin = claim(pins, type, pin_number(args[0]));
    if (n_args > 1 || n_kw) {
        mp_call_method_self_n_kw(MP_OBJ_FROM_PTR(&pin_init_obj), pin, n_args - 1, n_kw, args + 1);
    }
    return pin;
}

static mp_obj_t pin_value(size_t n_args, const mp_obj_t *args) {
    if (n_args == 1) {
        return MP_OBJ_NEW_SMALL_INT(HOST("pin_read:i", NUMBER_OF(args[0])));
    }
    HOST("pin_write:ii", NUMBER_OF(args[0]), mp_obj_is_true(args[1]));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(pin_value_obj, 1, 2, pin_value);

static const mp_rom_map_elem_t pin_table[] = {
    ENTRY(MP_QSTR_init, pin_init_obj),
    ENTRY(MP_QSTR_value, pin_value_obj),
    NUMBER(MP_QSTR_IN, 0),
    NUMBER(MP_QSTR_OUT, 1),
    NUMBER(MP_QSTR_OPEN_DRAIN, 17),
    NUMBER(MP_QSTR_PULL_UP, 1),
    NUMBER(MP_QSTR_PULL_DOWN, 2),
};
static MP_DEFINE_CONST_DICT(pin_locals, pin_table);
MP_DEFINE_CONST_OBJ_TYPE(pin_type, MP_QSTR_Pin, MP_TYPE_FLAG_NONE, make_new, pin_new, locals_dict, &pin_locals);

// I2C: MicroPython's own methods, over the host's bus

static mp_obj_t i2c_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    static unit_t buses[4];
    static const mp_arg_t allowed[] = {
        {MP_QSTR_id, MP_ARG_REQUIRED | MP_ARG_INT},
        {MP_QSTR_freq, MP_ARG_KW_ONLY | MP_ARG_INT, {.u_int = 400000}},
        {MP_QSTR_timeout, MP_ARG_KW_ONLY | MP_ARG_INT, {.u_int = 50000}},
    };
    mp_arg_val_t given[3];
    mp_arg_parse_all_kw_array(n_args, n_kw, args, 3, allowed, given);
    HOST("i2c_init:iii", given[0].u_int, given[1].u_int, given[2].u_int);
    return claim(buses, type, given[0].u_int);
}

static int i2c_transfer(mp_obj_base_t *self, uint16_t address, size_t count, mp_machine_i2c_buf_t *parts, unsigned int flags) {
    if (flags & MP_MACHINE_I2C_FLAG_READ) {
        return HOST("i2c_read:iib", NUMBER_OF(self), address, (mp_int_t)parts[0].buf, parts[0].len);
    }
    if (count > 2) {
        mp_raise_NotImplementedError(MP_ERROR_TEXT("writevto with over two parts is not emulated"));
    }
    mp_machine_i2c_buf_t tail = count > 1 ? parts[1] : (mp_machine_i2c_buf_t) {0};
    return HOST("i2c_write:iibbi", NUMBER_OF(self), address, (mp_int_t)parts[0].buf, parts[0].len,
        (mp_int_t)tail.buf, tail.len, flags & MP_MACHINE_I2C_FLAG_STOP);
}

static const mp_machine_i2c_p_t i2c_protocol = {.transfer = i2c_transfer};
MP_DEFINE_CONST_OBJ_TYPE(machine_i2c_type, MP_QSTR_I2C, MP_TYPE_FLAG_NONE,
    make_new, i2c_new, protocol, &i2c_protocol, locals_dict, &mp_machine_i2c_locals_dict);

// UART

typedef struct {
    unit_t unit;
    byte *ring; // unused here, but the real port takes it from the heap
} uart_t;

static mp_obj_t uart_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    static const mp_arg_t allowed[] = {
        {MP_QSTR_id, MP_ARG_REQUIRED | MP_ARG_INT},
        {MP_QSTR_baudrate, MP_ARG_REQUIRED | MP_ARG_INT},
        {MP_QSTR_rxbuf, MP_ARG_KW_ONLY | MP_ARG_INT, {.u_int = 64}},
    };
    mp_arg_val_t given[3];
    mp_arg_parse_all_kw_array(n_args, n_kw, args, 3, allowed, given);
    HOST("uart_init:iii", given[0].u_int, given[1].u_int, given[2].u_int);
    uart_t *uart = m_malloc(48);
    *uart = (uart_t) {{{type}, given[0].u_int}, m_new(byte, given[2].u_int + 1)};
    return MP_OBJ_FROM_PTR(uart);
}

static mp_obj_t uart_any(mp_obj_t self) {
    return MP_OBJ_NEW_SMALL_INT(HOST("uart_any:i", NUMBER_OF(self)));
}
static MP_DEFINE_CONST_FUN_OBJ_1(uart_any_obj, uart_any);

static mp_uint_t uart_read(mp_obj_t self, void *buffer, mp_uint_t size, int *error) {
    mp_uint_t count = HOST("uart_read:ib", NUMBER_OF(self), (mp_int_t)buffer, size);
    *error = count ? 0 : MP_EAGAIN;
    return count ? count : MP_STREAM_ERROR;
}

static mp_uint_t uart_write(mp_obj_t self, const void *buffer, mp_uint_t size, int *error) {
    return HOST("uart_write:ib", NUMBER_OF(self), (mp_int_t)buffer, size);
}

static const mp_rom_map_elem_t uart_table[] = {
    ENTRY(MP_QSTR_any, uart_any_obj),
    ENTRY(MP_QSTR_read, mp_stream_read_obj),
    ENTRY(MP_QSTR_readinto, mp_stream_readinto_obj),
    ENTRY(MP_QSTR_write, mp_stream_write1_obj), // as from 1.27: one try, which may come back short
};
static MP_DEFINE_CONST_DICT(uart_locals, uart_table);
static const mp_stream_p_t uart_stream = {.read = uart_read, .write = uart_write};
static MP_DEFINE_CONST_OBJ_TYPE(uart_type, MP_QSTR_UART, MP_TYPE_FLAG_NONE,
    make_new, uart_new, protocol, &uart_stream, locals_dict, &uart_locals);

// ADC

static mp_obj_t adc_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    mp_arg_check_num(n_args, n_kw, 1, 1, false);
    unit_t *adc = mp_obj_malloc(unit_t, type);
    adc->number = pin_number(args[0]);
    HOST("adc_init:i", adc->number);
    return MP_OBJ_FROM_PTR(adc);
}

static mp_obj_t adc_read_u16(mp_obj_t self) {
    return MP_OBJ_NEW_SMALL_INT(HOST("adc_read:i", NUMBER_OF(self)));
}
static MP_DEFINE_CONST_FUN_OBJ_1(adc_read_u16_obj, adc_read_u16);

static const mp_rom_map_elem_t adc_table[] = {ENTRY(MP_QSTR_read_u16, adc_read_u16_obj)};
static MP_DEFINE_CONST_DICT(adc_locals, adc_table);
static MP_DEFINE_CONST_OBJ_TYPE(adc_type, MP_QSTR_ADC, MP_TYPE_FLAG_NONE, make_new, adc_new, locals_dict, &adc_locals);

// WDT

static mp_obj_t watchdog_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    static unit_t watchdog;
    static const mp_arg_t allowed[] = {
        {MP_QSTR_id, MP_ARG_INT, {.u_int = 0}},
        {MP_QSTR_timeout, MP_ARG_INT, {.u_int = 5000}},
    };
    mp_arg_val_t given[2];
    mp_arg_parse_all_kw_array(n_args, n_kw, args, 2, allowed, given);
    HOST("watchdog_start:ii", given[0].u_int, given[1].u_int);
    return claim(&watchdog, type, 0);
}

static mp_obj_t watchdog_feed(mp_obj_t self) {
    HOST("watchdog_feed:");
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(watchdog_feed_obj, watchdog_feed);

static const mp_rom_map_elem_t watchdog_table[] = {ENTRY(MP_QSTR_feed, watchdog_feed_obj)};
static MP_DEFINE_CONST_DICT(watchdog_locals, watchdog_table);
static MP_DEFINE_CONST_OBJ_TYPE(watchdog_type, MP_QSTR_WDT, MP_TYPE_FLAG_NONE,
    make_new, watchdog_new, locals_dict, &watchdog_locals);

// mem8, mem16 and mem32

static mp_obj_t memory_access(mp_obj_t self, mp_obj_t index, mp_obj_t value) {
    mp_int_t address = mp_obj_get_int_truncated(index);
    if (value == MP_OBJ_SENTINEL) {
        mp_int_t word = 0;
        HOST("memory_read:ib", address, (mp_int_t)&word, NUMBER_OF(self));
        return mp_obj_new_int(word);
    }
    mp_int_t word = mp_obj_get_int_truncated(value);
    HOST("memory_write:ib", address, (mp_int_t)&word, NUMBER_OF(self));
    return mp_const_none;
}
static MP_DEFINE_CONST_OBJ_TYPE(memory_type, MP_QSTR_mem, MP_TYPE_FLAG_NONE, subscr, memory_access);
static const unit_t mem8 = {{&memory_type}, 1}, mem16 = {{&memory_type}, 2}, mem32 = {{&memory_type}, 4};

static mp_obj_t hard_reset(void) {
    return MP_OBJ_NEW_SMALL_INT(HOST("reset:"));
}
static MP_DEFINE_CONST_FUN_OBJ_0(hard_reset_obj, hard_reset);

static mp_obj_t reset_cause(void) {
    return MP_OBJ_NEW_SMALL_INT(HOST("reset_cause:"));
}
static MP_DEFINE_CONST_FUN_OBJ_0(reset_cause_obj, reset_cause);

static mp_obj_t frequencies(void) {
    mp_obj_t core = MP_OBJ_NEW_SMALL_INT(168000000);
    return mp_obj_new_tuple(4, (mp_obj_t[]) {core, core, MP_OBJ_NEW_SMALL_INT(42000000), MP_OBJ_NEW_SMALL_INT(84000000)});
}
static MP_DEFINE_CONST_FUN_OBJ_0(frequencies_obj, frequencies);

static const mp_rom_map_elem_t machine_table[] = {
    ENTRY(MP_QSTR_ADC, adc_type),
    ENTRY(MP_QSTR_I2C, machine_i2c_type),
    ENTRY(MP_QSTR_Pin, pin_type),
    ENTRY(MP_QSTR_UART, uart_type),
    ENTRY(MP_QSTR_WDT, watchdog_type),
    ENTRY(MP_QSTR_freq, frequencies_obj),
    ENTRY(MP_QSTR_mem8, mem8),
    ENTRY(MP_QSTR_mem16, mem16),
    ENTRY(MP_QSTR_mem32, mem32),
    ENTRY(MP_QSTR_reset, hard_reset_obj),
    ENTRY(MP_QSTR_reset_cause, reset_cause_obj),
    NUMBER(MP_QSTR_SOFT_RESET, 0),
    NUMBER(MP_QSTR_PWRON_RESET, 1),
    NUMBER(MP_QSTR_HARD_RESET, 2),
    NUMBER(MP_QSTR_WDT_RESET, 3),
};
static MP_DEFINE_CONST_DICT(machine_globals, machine_table);
const mp_obj_module_t machine_module = {{&mp_type_module}, (mp_obj_dict_t *)&machine_globals};
MP_REGISTER_EXTENSIBLE_MODULE(MP_QSTR_machine, machine_module);
