openapi: 3.0.3
info:
  title: dns-combiner
  version: "1"
  description: See api.md. Within /api/v1, fields may be added but are not removed or changed.
servers:
  - url: http://127.0.0.1:8053
tags:
  - {name: anyone, description: Needs no token.}
  - {name: agent, description: "An agent's token over TCP, or the control socket."}
  - {name: operator, description: "Only on the Unix socket STORAGE/control.sock, with no token."}

paths:
  /healthz:
    get:
      tags: [anyone]
      summary: Whether the daemon runs and can open its store
      responses:
        "200": {description: '{"status": "ok"}'}
        "503": {description: The store cannot be read.}
  /metrics:
    get:
      tags: [anyone]
      summary: Prometheus metrics; see monitoring.md
      parameters:
        - name: per-zone
          in: query
          description: Adds series for each zone. Off loopback it needs an agent's token.
          schema: {type: boolean}
      responses:
        "200": {description: The metrics., content: {text/plain: {schema: {type: string}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1:
    get:
      tags: [agent]
      summary: The routes that are served
      security: [{token: []}]
      responses:
        "200": {description: '{"routes": [{"method", "path", "for"}]}'}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/zones/{zone}/contributions:
    parameters: [{$ref: "#/components/parameters/Zone"}]
    get:
      tags: [agent]
      summary: Every provider's stored records, also for a removed zone
      security: [{token: []}]
      responses:
        "200":
          description: The records.
          content:
            application/json:
              schema:
                type: object
                properties:
                  zone: {type: string}
                  removed: {type: boolean}
                  serial: {$ref: "#/components/schemas/Number"}
                  contributions: {type: array, items: {$ref: "#/components/schemas/Contribution"}}
        default: {$ref: "#/components/responses/Error"}
    put:
      tags: [agent]
      summary: Replace all of one provider's records
      security: [{token: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [records]
              additionalProperties: false
              properties:
                provider: {$ref: "#/components/schemas/Speaker"}
                records: {$ref: "#/components/schemas/Records"}
      responses:
        "200": {$ref: "#/components/responses/Stored"}
        "422": {$ref: "#/components/responses/Rejected"}
        default: {$ref: "#/components/responses/Error"}
    patch:
      tags: [agent]
      summary: Remove and then add records of one provider, atomically
      security: [{token: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                provider: {$ref: "#/components/schemas/Speaker"}
                remove:
                  type: array
                  items:
                    description: A record; without data an RRset; without type too, a name.
                    type: object
                    required: [name]
                    properties: {name: {type: string}, type: {type: string}, data: {type: string}}
                add: {$ref: "#/components/schemas/Records"}
      responses:
        "200": {$ref: "#/components/responses/Stored"}
        "422": {$ref: "#/components/responses/Rejected"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/zones:
    get:
      tags: [operator]
      summary: The zones that are carried, in no set order
      parameters:
        - {name: state, in: query, description: "States, joined by commas.", schema: {type: string}}
        - name: trouble
          in: query
          description: Only those that are not ok or have a warning.
          schema: {type: boolean}
      responses:
        "200":
          description: The zones.
          content:
            application/json:
              schema:
                type: object
                properties:
                  zones: {type: array, items: {$ref: "#/components/schemas/Summary"}}
                  counts:
                    description: Of all zones whatever the filters, by state and with_warnings.
                    type: object
                    additionalProperties: {type: integer}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/removed-zones:
    get:
      tags: [operator]
      summary: The removed zones that have not been purged
      responses:
        "200":
          description: The zones.
          content:
            application/json:
              schema:
                type: object
                properties:
                  zones:
                    type: array
                    items:
                      type: object
                      properties:
                        name: {type: string}
                        serial: {$ref: "#/components/schemas/Number"}
                        contributions: {$ref: "#/components/schemas/Number"}
                  error: {type: string, description: Only if the store failed part-way.}
  /api/v1/zones/{zone}:
    parameters: [{$ref: "#/components/parameters/Zone"}]
    get:
      tags: [operator]
      summary: One zone in full
      responses:
        "200":
          description: Its status.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/zones/{zone}/dump:
    parameters: [{$ref: "#/components/parameters/Zone"}]
    get:
      tags: [operator]
      summary: One version of the zone, SOA first
      parameters:
        - {name: owner, in: query, description: The owner's zone., schema: {type: boolean}}
      responses:
        "200":
          description: >-
            Frames of a kind (one byte), a size (32 bits, big-endian) and that many bytes. R holds
            uncompressed records in wire format, F the cause of a failure. Only E ends a whole zone.
          content: {application/octet-stream: {schema: {type: string, format: binary}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/zones/{zone}/preview:
    parameters: [{$ref: "#/components/parameters/Zone"}]
    post:
      tags: [operator]
      summary: What another HSYNCPARAM would do; changes nothing
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [hsyncparam]
              properties: {hsyncparam: {type: string, example: 'signers="fox" nsmgmt="agent"'}}
      responses:
        "200":
          description: The difference.
          content:
            application/json:
              schema:
                type: object
                properties:
                  zone: {type: string}
                  removed: {$ref: "#/components/schemas/Records"}
                  added: {$ref: "#/components/schemas/Records"}
                  before: {$ref: "#/components/schemas/Policy"}
                  after: {$ref: "#/components/schemas/Policy"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/zones/{zone}/refresh:
    parameters: [{$ref: "#/components/parameters/Zone"}]
    post:
      tags: [operator]
      summary: Ask the zone's source for a newer version now
      responses:
        "202": {description: 'Begun; see `refreshing` in the status. {"zone"}'}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/zones/{zone}/retransfer:
    parameters: [{$ref: "#/components/parameters/Zone"}]
    post:
      tags: [operator]
      summary: Fetch the whole zone, whatever its serial
      responses:
        "202": {description: 'Begun; see `refreshing` in the status. {"zone"}'}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/zones/{zone}/notify:
    parameters: [{$ref: "#/components/parameters/Zone"}]
    post:
      tags: [operator]
      summary: Send NOTIFY to the secondaries
      responses:
        "202": {description: '{"zone", "serial", "secondaries": how many}'}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/zones/{zone}/approve:
    parameters: [{$ref: "#/components/parameters/Zone"}]
    post:
      tags: [operator]
      summary: Publish the version that max-shrink holds
      responses:
        "200": {description: 'Stored. {"zone", "serial", "owner_serial"}'}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/zones/{zone}/purge:
    parameters: [{$ref: "#/components/parameters/Zone"}]
    post:
      tags: [operator]
      summary: Forget a removed zone
      responses:
        "200": {description: 'Stored. {"zone"}'}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/reload:
    post:
      tags: [operator]
      summary: Read the configuration again
      responses:
        "200": {description: 'It is in force. {"zones": how many}'}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/backup:
    get:
      tags: [operator]
      summary: A file for `restore`
      responses:
        "200":
          description: The backup, which ends in its checksum.
          content: {application/octet-stream: {schema: {type: string, format: binary}}}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  parameters:
    Zone:
      name: zone
      in: path
      required: true
      description: In presentation format, percent-encoded; the root is %2E.
      schema: {type: string}
  responses:
    Error:
      description: Nothing was done. api.md lists the codes.
      content: {application/json: {schema: {type: object, properties: {error: {type: string}}}}}
    Stored:
      description: On disk, and applied or ignored.
      content: {application/json: {schema: {$ref: "#/components/schemas/Report"}}}
    Rejected:
      description: Nothing was stored.
      content: {application/json: {schema: {$ref: "#/components/schemas/Report"}}}
  schemas:
    Number: {type: integer, format: int64, nullable: true}
    Text: {type: string, nullable: true}
    Texts: {type: array, items: {type: string}}
    Outcome: {type: string, enum: [applied, ignored, rejected]}
    Speaker:
      type: string
      description: An HSYNC label or identity. By default the agent's; for the operator, ours.
    Records:
      type: array
      items:
        type: object
        required: [name, type, ttl, data]
        properties:
          name: {type: string, description: "Without a final dot it is relative to the zone, or @."}
          type: {type: string}
          ttl: {type: integer, minimum: 0, maximum: 2147483647}
          data: {type: string, description: RDATA as in a zone file.}
    Contribution:
      type: object
      description: A provider may send its own back as records.
      properties:
        provider: {type: string}
        name: {type: string}
        type: {type: string}
        ttl: {type: integer}
        data: {type: string}
        admitted: {type: boolean}
        outcome: {$ref: "#/components/schemas/Outcome"}
        reason: {type: string}
    RRsets:
      type: array
      items:
        type: object
        properties:
          provider: {type: string, description: Not in a report.}
          name: {type: string}
          type: {type: string}
          records: {type: integer, description: Not in a report.}
          outcome: {$ref: "#/components/schemas/Outcome"}
          reason: {type: string}
    Report:
      type: object
      properties:
        zone: {type: string}
        provider: {type: string}
        outcome: {$ref: "#/components/schemas/Outcome"}
        changed: {type: boolean, description: The stored contributions differ.}
        published: {type: boolean, description: The live zone has a new version.}
        serial: {$ref: "#/components/schemas/Number"}
        rrsets: {$ref: "#/components/schemas/RRsets"}
        error: {type: string, description: Only if it was rejected.}
    Roles:
      type: object
      properties:
        signed: {type: boolean}
        nsmgmt: {type: string, enum: [owner, agent]}
        parentsync: {type: string, enum: [owner, agent]}
        suffix: {$ref: "#/components/schemas/Text"}
        pubkey: {type: boolean}
        pubcds: {type: boolean}
        we: {$ref: "#/components/schemas/Text"}
        error: {$ref: "#/components/schemas/Text"}
        providers:
          type: array
          items:
            type: object
            properties:
              label: {type: string}
              identity: {type: string}
              upstream: {$ref: "#/components/schemas/Text"}
              roles: {type: array, items: {type: string, enum: [server, signer, auditor]}}
    Policy:
      type: object
      properties:
        summary: {type: string}
        roles: {$ref: "#/components/schemas/Roles"}
        rrsets: {$ref: "#/components/schemas/RRsets"}
        warnings: {$ref: "#/components/schemas/Texts"}
    Summary:
      type: object
      properties:
        name: {type: string}
        state: {type: string, enum: [loading, ok, failing, held, expired]}
        serial: {$ref: "#/components/schemas/Number"}
        owner_serial: {$ref: "#/components/schemas/Number"}
        last_error: {$ref: "#/components/schemas/Text"}
        warnings: {$ref: "#/components/schemas/Texts"}
    Status:
      allOf:
        - $ref: "#/components/schemas/Summary"
        - type: object
          properties:
            records: {type: integer, description: In the live zone.}
            timers:
              type: object
              description: In seconds.
              properties:
                refreshed_ago: {$ref: "#/components/schemas/Number"}
                next_refresh_in: {$ref: "#/components/schemas/Number"}
                expires_in: {$ref: "#/components/schemas/Number"}
            source:
              type: object
              properties:
                kind: {type: string, enum: [primaries, upstream, file, produced, updates]}
                primaries:
                  type: array
                  items:
                    type: object
                    properties:
                      name: {$ref: "#/components/schemas/Text"}
                      address: {type: string}
                upstream: {$ref: "#/components/schemas/Text"}
                file: {$ref: "#/components/schemas/Text"}
                added_by: {type: string, enum: [configuration, catalog, update]}
                catalog: {$ref: "#/components/schemas/Text"}
                template: {$ref: "#/components/schemas/Text"}
            refreshing: {type: boolean}
            transfer:
              type: object
              nullable: true
              description: What has come in so far.
              properties:
                style: {type: string, enum: [AXFR, IXFR]}
                serial: {$ref: "#/components/schemas/Number"}
                records: {type: integer}
                bytes: {type: integer}
            secondaries:
              type: array
              items:
                type: object
                properties:
                  name: {type: string}
                  address: {type: string}
                  serial: {$ref: "#/components/schemas/Number"}
                  taken_ago: {$ref: "#/components/schemas/Number"}
            roles: {$ref: "#/components/schemas/Roles"}
            rrsets: {$ref: "#/components/schemas/RRsets"}
