# shellcheck shell=bash
# Runs one function of a file in tests/system. Any command that fails ends the test.
set -eEuo pipefail
shopt -s inherit_errexit
trap 'echo "${BASH_SOURCE[0]##*/}:$LINENO: status $? from: $BASH_COMMAND" >&2' ERR

# shellcheck source=tests/harness/expect.sh
source "$SOURCE/tests/harness/expect.sh"
# shellcheck source=tests/harness/kernel.sh
source "$SOURCE/tests/harness/kernel.sh"
# shellcheck source=tests/harness/images.sh
source "$SOURCE/tests/harness/images.sh"
# shellcheck source=/dev/null
source "$1"
"${@:2}"
