#!/usr/bin/env bash
# Gradescope runs this once, when it builds the image.
set -euo pipefail
export DEBIAN_FRONTEND=noninteractive
cd "$(dirname "$0")"

usable() { "$1" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }

python=python3
if ! usable "$python"; then
  apt-get update
  apt-get install -y python3-venv
  usable "$python" || { apt-get install -y python3.11 python3.11-venv; python=python3.11; }
fi
packages="@PACKAGES@"
[ -z "$packages" ] || { apt-get update; apt-get install -y --no-install-recommends $packages; }

# The students' code runs as the user nobody, who must be able to read the libraries.
umask 022
"$python" -m venv .venv
.venv/bin/python -m pip install --quiet -r requirements.txt
.venv/bin/python -m compileall -q library
