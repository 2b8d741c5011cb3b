#define INFINITY __builtin_inff()
#define NAN __builtin_nanf("")
#define fabs __builtin_fabs
#define fabsf __builtin_fabsf
#define fma __builtin_fma
#define isfinite __builtin_isfinite
#define sqrt __builtin_sqrt
#define sqrtf __builtin_sqrtf
