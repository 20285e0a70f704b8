#include "combiner/engine/origin.h"

static void put_text(buffer_t *out, const char *text)
{
    buffer_put(out, text, strlen(text) + 1);
}

static const char *read_text(reader_t *reader)
{
    size_t size = strnlen((const char *)reader->data + reader->at, reader_left(reader));
    return (const char *)reader_bytes(reader, size + 1);
}

static void put_sized(buffer_t *out, reader_t bytes)
{
    buffer_put_u32(out, (uint32_t)bytes.size);
    buffer_put(out, bytes.data, bytes.size);
}

static reader_t read_sized(reader_t *reader)
{
    size_t size = reader_u32(reader);
    const uint8_t *bytes = reader_bytes(reader, size);
    return reader_of(bytes, bytes ? size : 0);
}

void origin_put_address(buffer_t *addresses, const uint8_t *bytes, size_t size, bool guarded)
{
    buffer_put_u8(addresses, guarded);
    buffer_put_u8(addresses, (uint8_t)size);
    buffer_put(addresses, bytes, size);
}

bool origin_next_address(reader_t *addresses, address_t *address, bool *guarded)
{
    *guarded = reader_u8(addresses);
    size_t size = reader_u8(addresses);
    const uint8_t *bytes = reader_bytes(addresses, size);
    return !addresses->failed && address_from_bytes(address, bytes, size, PORT_DNS);
}

void origin_encode(const origin_t *origin, buffer_t *out)
{
    if (origin->kind != ORIGIN_CONFIGURATION) {
        buffer_put_u8(out, (uint8_t)origin->kind);
    }
    if (origin->kind == ORIGIN_CATALOG) {
        buffer_put_name(out, origin->catalog);
        buffer_put_name(out, origin->label);
        put_text(out, origin->group);
    } else if (origin->kind == ORIGIN_ADDED_SECONDARY) {
        buffer_put_name(out, origin->key);
        put_text(out, origin->algorithm);
        put_sized(out, origin->secret);
        put_sized(out, origin->addresses);
    }
}

bool origin_decode(origin_t *origin, reader_t stored)
{
    *origin = (origin_t){.kind = stored.size ? reader_u8(&stored) : ORIGIN_CONFIGURATION};
    if (origin->kind == ORIGIN_CATALOG) {
        origin->catalog = reader_name(&stored);
        origin->label = reader_name(&stored);
        origin->group = read_text(&stored);
    } else if (origin->kind == ORIGIN_ADDED_SECONDARY) {
        origin->key = reader_name(&stored);
        origin->algorithm = read_text(&stored);
        origin->secret = read_sized(&stored);
        origin->addresses = read_sized(&stored);
    }
    if (stored.failed || origin->kind > ORIGIN_ADDED_PRIMARY) {
        *origin = (origin_t){0};
        return false;
    }
    return true;
}

const zone_settings_t *origin_settings(const origin_t *origin, const config_t *config)
{
    const zone_settings_t *settings = NULL;
    if (origin->kind == ORIGIN_CATALOG) {
        const zone_config_t *catalog = config_zone(config, origin->catalog);
        settings = *origin->group ? config_template(config, origin->group) : NULL;
        settings = settings || !catalog ? settings : catalog->settings;
    } else if (origin->kind != ORIGIN_CONFIGURATION) {
        settings = config->provisioning.settings;
    }
    return settings ? settings : config->default_settings;
}
