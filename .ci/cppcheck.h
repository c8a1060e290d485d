/* What cppcheck would learn from the compiler and the system's headers, which it does not read. */
#define __ORDER_LITTLE_ENDIAN__ 1234
#define __ORDER_BIG_ENDIAN__ 4321
#define __BYTE_ORDER__ __ORDER_LITTLE_ENDIAN__
#define __x86_64__ 1
#define LOCALEDIR "/usr/share/locale"
#define PRId64 "ld"
#define PRIu64 "lu"
#define PRIx64 "lx"
#define PRIu32 "u"
#define PRIx32 "x"
typedef long errcode_t;
