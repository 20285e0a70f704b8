/* The list `agents`. */
#include <stddef.h>

#include "combiner/config/schema.h"
#include "combiner/files.h"

static bool set_token(loader_t *loader, const node_t *node, agent_t *agent, const char *token)
{
    static const char blanks[] = " \t\n";
    token += strspn(token, blanks);
    size_t size = 0;
    while (token[size] > ' ' && token[size] <= '~') {
        size++;
    }
    if (size == 0 || token[size + strspn(token + size, blanks)]) {
        return node_fail(loader, node, "a token is one word of printable ASCII");
    }
    if (agent->has_token) {
        return node_fail(loader, node, "give token or token-file, not both");
    }
    const agent_t *other = config_agent_by_token(&loader->owned->config, token, size);
    if (other) {
        return node_fail(loader, node, "the agent %s has the same token; give each its own",
                         name_text(other->identity).text);
    }
    token_digest(agent->token_digest, token, size);
    agent->has_token = true;
    return true;
}

static bool read_token(loader_t *loader, const node_t *node, void *to)
{
    return node_text(loader, node) && set_token(loader, node, to, node->text);
}

static bool read_token_file(loader_t *loader, const node_t *node, void *to)
{
    const char *path = NULL;
    if (!read_path(loader, node, &path)) {
        return false;
    }
    buffer_t text = {0};
    bool ok = (file_read_text(path, &text, loader->fault) || node_blame(loader, node)) &&
              set_token(loader, node, to, buffer_text(&text));
    explicit_bzero(text.data, text.size);
    buffer_free(&text);
    return ok;
}

static bool read_agent_key(loader_t *loader, const node_t *node, void *to)
{
    agent_t *agent = to;
    if (!read_key_reference(loader, node, &agent->key)) {
        return false;
    }
    const uint8_t *name = tsig_key_name(agent->key);
    const agent_t *other = config_agent_by_key(&loader->owned->config, name);
    if (other) {
        return node_fail(loader, node,
                         "%s is already the key of the agent %s; a key names one provider, "
                         "so give each agent its own",
                         name_text(name).text, name_text(other->identity).text);
    }
    name_map_put(&loader->owned->agents_by_key, name, agent);
    return true;
}

static const field_t agent_fields[] = {
    {"identity", read_name, offsetof(agent_t, identity), FIELD_REQUIRED},
    {"key", read_agent_key, 0, 0},
    {"relay", read_boolean, offsetof(agent_t, relay), 0},
    {"token", read_token, 0, 0},
    {"token-file", read_token_file, 0, 0},
};
static const schema_t agent_schema = {"an agent", agent_fields, COUNT_OF(agent_fields), NULL, true};

bool read_agents(loader_t *loader, const node_t *node, void *to)
{
    config_t *config = to;
    agent_t *agents = arena_alloc(&loader->owned->arena, list_count(node) * sizeof *agents);
    config->agents = agents;
    for (; config->agent_count < list_count(node); config->agent_count++) {
        const node_t *item = list_item(node, config->agent_count);
        agent_t *agent = &agents[config->agent_count];
        if (!schema_read(loader, &agent_schema, item, agent)) {
            return false;
        }
        if (!agent->key && !agent->has_token) {
            return node_fail(loader, item, "the agent %s needs a \"key\", a \"token\" or both",
                             name_text(agent->identity).text);
        }
    }
    return true;
}
