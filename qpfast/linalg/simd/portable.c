#include "kernels.h"

#define QP_TABLE qp_portable
#define QP_NAME "portable"
#include "table.h"
