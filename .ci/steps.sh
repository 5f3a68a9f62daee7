# Sourced by the scripts that run many checks. A failed step lets the rest run, and fails the script at its end.
step_times=()
failed_steps=0

# step NAME COMMAND...
step() {
  local name=$1 started=$SECONDS outcome=ok
  shift
  echo "== $name"
  if ! "$@"; then
    outcome=FAILED
    failed_steps=$((failed_steps + 1))
  fi
  step_times+=("$(time_line "$outcome" $((SECONDS - started)) "$name")")
  echo "${step_times[-1]}"
}

time_line() {
  printf '%-6s %3d:%02d  %s\n' "$1" $(($2 / 60)) $(($2 % 60)) "$3"
}

finish() {
  echo "== Minutes and seconds of each step"
  printf '%s\n' "${step_times[@]}"
  time_line '' "$SECONDS" "in all, with $failed_steps failed"
  exit $((failed_steps > 0))
}
