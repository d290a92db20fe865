#!/bin/sh
# Prints the Python for `make`: 3.12 or newer, which Icechunk needs, or else python3.

suits() {
  # A Python that pyenv built without these libraries cannot run Prefect.
  "$1" -c 'import sqlite3, ssl, sys, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
}

versions="${PYENV_ROOT:-$HOME/.pyenv}/versions"
for python in python3 python3.13 "$versions"/3.13*/bin/python python3.12 \
  "$versions"/3.12*/bin/python python3.14 "$versions"/3.1[4-9]*/bin/python; do
  if suits "$python"; then
    echo "$python"
    exit
  fi
done
echo python3
