# Sourced by the checks that need uv. It installs uv in a scratch folder, which goes when the check ends.
cd "$(dirname "${BASH_SOURCE[0]}")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
python=${PYTHON:-python3}
"$python" -m venv "$scratch/uv"
"$scratch/uv/bin/python" -m pip install --quiet --disable-pip-version-check uv

# uv does not read pip's configuration, so hand it over. The environment outranks the files, as it does for pip.
pip_setting() {
  local found
  found=$("$scratch/uv/bin/python" -m pip config list)
  for section in ':env:' install global; do
    sed -n "s/^$section\.$1='\(.*\)'\$/\1/p" <<<"$found"
  done | sed -n '1{s/\\n/ /g;p;}'
}
hand_over() {
  local value
  value=$(pip_setting "$1" | xargs | tr ' ' "$3")
  if [ -n "$value" ]; then export "$2=$value"; fi
}
hand_over index-url UV_DEFAULT_INDEX ' '
hand_over extra-index-url UV_INDEX ' '
hand_over find-links UV_FIND_LINKS ','
hand_over cert SSL_CERT_FILE ' '
export UV_INDEX_STRATEGY=unsafe-best-match UV_PYTHON_DOWNLOADS=never UV_HTTP_TIMEOUT=180 UV_LINK_MODE=copy
export PATH="$scratch/uv/bin:$PATH"
