#!/bin/sh
# Runs Mosquitto, and has it read the password file again whenever `wardwave mqtt` changes it.
# It then also disconnects every client whose password no longer stands.
set -eu
config=${1:-/mosquitto/config/mosquitto.conf}
passwords=$(sed -n 's/^password_file //p' "$config")

until [ -f "$passwords" ]; do sleep 1; done
seen=$(cksum <"$passwords")
mosquitto -c "$config" &
broker=$!
trap 'kill "$broker"' INT TERM

while sleep 1 && kill -0 "$broker" 2>/dev/null; do
    now=$(cksum <"$passwords")
    [ "$now" = "$seen" ] || kill -HUP "$broker"
    seen=$now
done
wait "$broker"
