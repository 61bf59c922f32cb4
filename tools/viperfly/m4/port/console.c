// The clocks, the USB serial port and the `pyb` module.
#include "py/mperrno.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stream.h"

mp_uint_t mp_hal_ticks_ms(void) {
    return HOST("ticks_ms:");
}

mp_uint_t mp_hal_ticks_us(void) {
    return HOST("ticks_us:");
}

mp_uint_t mp_hal_ticks_cpu(void) {
    return mp_hal_ticks_us() * 168;
}

void mp_hal_delay_us(mp_uint_t us) {
    HOST("sleep_us:i", us);
}

void mp_hal_delay_ms(mp_uint_t ms) {
    do { // in pieces, so that Ctrl-C gets through
        mp_uint_t piece = MIN(ms, 20);
        HOST("sleep_ms:i", piece);
        mp_handle_pending(true);
        ms -= piece;
    } while (ms);
}

void mp_hal_set_interrupt_char(int character) {
    HOST("usb_interrupt_on:i", character);
}

int mp_hal_stdin_rx_chr(void) {
    byte character;
    while (!HOST("usb_read:b", (mp_int_t)&character, 1)) {
        mp_hal_delay_ms(1);
    }
    return character;
}

mp_uint_t mp_hal_stdout_tx_strn(const char *text, size_t length) {
    return HOST("usb_write:b", (mp_int_t)text, length);
}

uintptr_t mp_hal_stdio_poll(uintptr_t flags) {
    return flags & (MP_STREAM_POLL_WR | (HOST("usb_any:") ? MP_STREAM_POLL_RD : 0));
}

static mp_obj_t usb_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    static const mp_obj_base_t usb = {&usb_type};
    mp_arg_check_num(n_args, n_kw, 0, 1, false);
    return MP_OBJ_FROM_PTR(&usb);
}

static mp_obj_t usb_any(mp_obj_t self) {
    return mp_obj_new_bool(HOST("usb_any:"));
}
static MP_DEFINE_CONST_FUN_OBJ_1(usb_any_obj, usb_any);

static mp_uint_t usb_read(mp_obj_t self, void *buffer, mp_uint_t size, int *error) {
    mp_uint_t count = HOST("usb_read:b", (mp_int_t)buffer, size);
    *error = count ? 0 : MP_EAGAIN;
    return count ? count : MP_STREAM_ERROR;
}

static mp_uint_t usb_write(mp_obj_t self, const void *buffer, mp_uint_t size, int *error) {
    return mp_hal_stdout_tx_strn(buffer, size);
}

static mp_obj_t usb_send(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    mp_map_elem_t *timeout = mp_map_lookup(keywords, MP_OBJ_NEW_QSTR(MP_QSTR_timeout), MP_MAP_LOOKUP);
    mp_buffer_info_t data;
    mp_get_buffer_raise(args[1], &data, MP_BUFFER_READ);
    mp_int_t timeout_ms = timeout ? mp_obj_get_int(timeout->value) : 5000;
    return MP_OBJ_NEW_SMALL_INT(HOST("usb_send:bi", (mp_int_t)data.buf, data.len, timeout_ms));
}
static MP_DEFINE_CONST_FUN_OBJ_KW(usb_send_obj, 2, usb_send);

static const mp_rom_map_elem_t usb_table[] = {
    ENTRY(MP_QSTR_any, usb_any_obj),
    ENTRY(MP_QSTR_read, mp_stream_read_obj),
    ENTRY(MP_QSTR_send, usb_send_obj),
    ENTRY(MP_QSTR_write, mp_stream_write_obj),
};
static MP_DEFINE_CONST_DICT(usb_locals, usb_table);
static const mp_stream_p_t usb_stream = {.read = usb_read, .write = usb_write};
MP_DEFINE_CONST_OBJ_TYPE(usb_type, MP_QSTR_USB_VCP, MP_TYPE_FLAG_NONE,
    make_new, usb_new, protocol, &usb_stream, locals_dict, &usb_locals);

static mp_obj_t pyb_usb_mode(size_t n_args, const mp_obj_t *args) {
    if (!n_args) {
        char mode[16];
        size_t length = HOST("usb_mode_name:b", (mp_int_t)mode, sizeof(mode));
        return length ? mp_obj_new_str(mode, length) : mp_const_none;
    }
    size_t length;
    const char *name = mp_obj_str_get_data(args[0], &length);
    HOST("usb_mode:s", (mp_int_t)name, length);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(pyb_usb_mode_obj, 0, 1, pyb_usb_mode);

static const mp_rom_map_elem_t pyb_table[] = {
    ENTRY(MP_QSTR_Flash, disk_type),
    ENTRY(MP_QSTR_Pin, pin_type),
    ENTRY(MP_QSTR_Timer, timer_type),
    ENTRY(MP_QSTR_USB_VCP, usb_type),
    ENTRY(MP_QSTR_usb_mode, pyb_usb_mode_obj),
};
static MP_DEFINE_CONST_DICT(pyb_globals, pyb_table);
const mp_obj_module_t pyb_module = {{&mp_type_module}, (mp_obj_dict_t *)&pyb_globals};
MP_REGISTER_MODULE(MP_QSTR_pyb, pyb_module);
