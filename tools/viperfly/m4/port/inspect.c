// A debugger's view of the running program, for logs and profiles. It changes nothing it reads.
#include <stdio.h>
#include <string.h>

#include "py/gc.h"
#include "py/mphal.h"
#include "py/objfun.h"
#include "py/objtype.h"
#include "py/runtime.h"

extern char host_text[96];

static const mp_map_t *members_of(mp_obj_t object) {
    if (mp_obj_is_type(object, &mp_type_module)) {
        return &mp_obj_module_get_globals(object)->map;
    }
    if (mp_obj_is_type(object, &mp_type_type)) {
        const mp_obj_type_t *type = MP_OBJ_TO_PTR(object);
        return mp_obj_is_instance_type(type) ? &MP_OBJ_TYPE_GET_SLOT(type, locals_dict)->map : NULL;
    }
    return mp_obj_is_instance_type(mp_obj_get_type(object)) ? &((mp_obj_instance_t *)object)->members : NULL;
}

// Not mp_map_lookup: that would warm the lookup cache and so change instruction counts.
// Nor qstr_find_strn, which goes through all of the program's names.
static mp_obj_t member(const mp_map_t *map, const char *name) {
    for (size_t slot = 0; map && slot < map->alloc; slot++) {
        mp_obj_t key = map->table[slot].key;
        if (mp_obj_is_qstr(key) && !strcmp(qstr_str(MP_OBJ_QSTR_VALUE(key)), name)) {
            return map->table[slot].value;
        }
    }
    return MP_OBJ_NULL;
}

// host_text holds names, each closed by a zero, to follow from __main__. An empty name ends them.
void inspect_value(void) {
    const mp_map_t *map = &MP_STATE_VM(dict_main).map;
    mp_obj_t object = MP_OBJ_NULL;
    for (const char *name = host_text; *name; name += strlen(name) + 1) {
        if ((object = member(map, name)) == MP_OBJ_NULL) {
            return;
        }
        map = members_of(object);
    }
    mp_buffer_info_t view;
    if (mp_obj_is_small_int(object) || mp_obj_is_bool(object)) {
        HOST("found_integer:i", mp_obj_get_int(object));
    } else if (mp_get_buffer(object, &view, MP_BUFFER_READ)) {
        HOST("found_buffer:bi", (mp_int_t)view.buf, view.len, mp_obj_is_str(object) ? 's' : view.typecode);
    }
}

static bool find_name(const mp_map_t *map, mp_obj_t function, const char *owner, bool is_module) {
    for (size_t slot = 0; slot < map->alloc; slot++) {
        if (!mp_map_slot_is_filled(map, slot)) {
            continue;
        }
        mp_obj_t value = map->table[slot].value;
        const char *name = mp_obj_str_get_str(map->table[slot].key);
        if (value == function) {
            HOST("found_buffer:bi", (mp_int_t)host_text, snprintf(host_text, sizeof(host_text), "%s.%s", owner, name), 's');
            return true;
        }
        if (is_module && mp_obj_is_type(value, &mp_type_type) && members_of(value)
            && find_name(members_of(value), function, name, false)) {
            return true;
        }
    }
    return false;
}

// Report a function's name as "module.function" or "Class.method".
void inspect_name(mp_obj_t function) {
    const mp_map_t *globals = &((mp_obj_fun_bc_t *)MP_OBJ_TO_PTR(function))->context->module.globals->map;
    find_name(globals, function, mp_obj_str_get_str(member(globals, "__name__")), true);
}

// The exception to the rule above: collect, then report the free bytes. Only at a host call of the main program.
void inspect_free_heap(void) {
    gc_info_t heap;
    gc_collect();
    gc_info(&heap);
    HOST("found_integer:i", heap.free);
}
