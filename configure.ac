AC_PREREQ([2.69])
AC_INIT([e2csumprogs], [0.1.0])
AC_CONFIG_SRCDIR([lib/base/error_table.et])
AC_CONFIG_HEADERS([config.h])

AC_PROG_CC
AC_CHECK_TOOL([AR], [ar])
PKG_PROG_PKG_CONFIG
AC_CHECK_PROG([COMPILE_ET], [compile_et], [compile_et])
AS_IF([test -z "$COMPILE_ET"], [AC_MSG_ERROR([compile_et, a part of libcom_err, is missing])])
AC_CHECK_PROG([MSGFMT], [msgfmt], [msgfmt])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [make every warning an error])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

AC_ARG_ENABLE([static],
	[AS_HELP_STRING([--enable-static],
		[link statically, without the optional libraries, for a rescue system])])
AS_IF([test "$enable_static" = yes], [
	AC_SUBST([STATIC], [-static])
	AC_DEFINE([LINKED_STATICALLY], [1], [Define if no shared library may be loaded.])
	PKG_CONFIG="$PKG_CONFIG --static"
	: "${with_libarchive=no}" "${with_libedit=no}"
])

dnl Distributions ship no static libmount.
AS_IF([test "$enable_static" != yes], [libmount=mount])
PKG_CHECK_MODULES([REQUIRED], [com_err uuid blkid $libmount])

dnl OPTIONAL_LIBRARY(PREFIX, package, purpose, companions) defines HAVE_PREFIX when the package is used.
AC_DEFUN([OPTIONAL_LIBRARY], [
	AC_ARG_WITH([$2], [AS_HELP_STRING([--without-$2], [leave out $3])])
	have_$2=no
	AS_IF([test "$with_$2" != no], [
		PKG_CHECK_MODULES([$1], [$2 $4], [
			have_$2=yes
			AC_DEFINE([HAVE_$1], [1], [Define to use $2.])
		], [AS_IF([test "$with_$2" = yes], [AC_MSG_ERROR([$2 is missing])])])
	])
])
OPTIONAL_LIBRARY([LIBARCHIVE], [libarchive], [archives as input to mke2csum], [zlib])
OPTIONAL_LIBRARY([LIBEDIT], [libedit], [line editing at the debugcsum prompt])

PKG_CHECK_MODULES([CHECK], [check], [have_check=yes], [have_check=no])
AC_SUBST([have_check])

dnl 32-bit hosts may keep 64-bit atomic operations in a library.
AC_SEARCH_LIBS([dgettext], [intl])
AC_MSG_CHECKING([whether 64-bit atomics need libatomic])
AC_LINK_IFELSE([AC_LANG_PROGRAM([[long long n;]], [[return __atomic_fetch_or(&n, 1, 5) != 0;]])],
	[AC_MSG_RESULT([no])], [AC_MSG_RESULT([yes]); LIBS="$LIBS -latomic"])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
AC_MSG_NOTICE([libarchive: $have_libarchive, libedit: $have_libedit, Check: $have_check])
