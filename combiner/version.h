#pragma once

#define COMBINER_VERSION "0.1.0"
