/* The three forms of an audit's result. */
#pragma once

#include <jansson.h>

#include "combiner/audit/survey.h"

/* Appends the table of servers against RRsets, the findings and the verdicts. */
void survey_render_text(buffer_t *out, const survey_t *survey, record_types_t types);

/* Appends one nsupdate transaction; or only comments, if nothing is proposed. */
void survey_render_nsupdate(buffer_t *out, const survey_t *survey);

/* The caller owns the result. */
json_t *survey_render_json(const survey_t *survey, record_types_t types);
