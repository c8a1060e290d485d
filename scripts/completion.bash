# shellcheck shell=bash
# Bash completion for e2csumprogs. Each program lists its own options, so none is repeated here.

# Prints the candidates for a value, from its placeholder.
_e2csum_values() {
	case $1 in
	FEATURES) sed -n 's/^feature\t\(.*\)/\1\n^\1/p' <<<"$table" ;;
	*'|'*) tr '|' '\n' <<<"$1" | grep -v '[A-Z]' ;;
	esac
}

# Prints the candidates for an item of the list that an option takes.
_e2csum_items() {
	local option=$1 item=$2 state name key value
	while IFS=$'\t' read -r state name key value; do
		[[ $state == shown && $name == "$option" ]] || continue
		if [[ $key == - ]]; then
			_e2csum_values "$value"
		elif [[ $item == "$key="* ]]; then
			_e2csum_values "$value" | sed "s/^/$key=/"
		elif [[ $value == - ]]; then
			echo "$key"
		else
			echo "$key="
		fi
	done <<<"$table"
}

_e2csum() {
	local line=${COMP_LINE:0:COMP_POINT} table word option candidates kept=
	local -a words
	COMPREPLY=()
	table=$("$1" --list-options 2>/dev/null) || return 0
	# Bash's own words are split at "=".
	read -ra words <<<"$line"
	[[ $line != *' ' ]] || words+=('')
	word=${words[-1]} option=${words[-2]}
	[[ $option != -[!-]* ]] || option=-${option: -1}

	if awk -F'\t' -v option="$option" '$2 == option && $4 != "-" { found = 1 } END { exit !found }' \
		<<<"$table"; then
		[[ $word != *,* ]] || kept=${word%,*},
		word=${word##*,}
		candidates=$(_e2csum_items "$option" "$word")
	elif [[ $word == -* ]]; then
		candidates=$(awk -F'\t' '$1 == "shown" && $3 == "-" { print $2 }' <<<"$table")
	else
		return 0
	fi
	mapfile -t COMPREPLY < <(compgen -P "$kept" -W "$candidates" -- "$word" || true)
	[[ ${COMPREPLY[0]-} != *= ]] || compopt -o nospace 2>/dev/null || true
	# Bash replaces only what follows the last "=".
	kept+=$word
	[[ $kept != *=* || $COMP_WORDBREAKS != *=* ]] || COMPREPLY=("${COMPREPLY[@]#"${kept%=*}="}")
}

# With no candidates, bash offers file names.
complete -o default -F _e2csum mke2csum tune2csum fsck2csum debugcsum
