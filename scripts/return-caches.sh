#!/bin/sh
# Gives the caches that root's test and lint tools left in the checkout to the checkout's owner.
set -eu
cd "$(dirname "$(readlink -f "$0")")/.."
for cache in .*_cache .hypothesis; do
    if [ -d "$cache" ]; then chown -R --no-dereference --from=0 --reference=. "$cache"; fi
done
