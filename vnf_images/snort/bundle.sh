#!/bin/sh
# Usage: bundle.sh [SNORT] >snort.tar
# Gathers an installed Snort with its libraries, inspectors, loader and afpacket module, so that it runs from
# /opt/snort in any image. Plain sh, because it also runs in users' images, which may lack Python.
set -eu

fail() { echo "$1" >&2; exit 1; }
is_program() { [ -f "$1" ] && [ "$(head -c 4 "$1" | tail -c 3)" = ELF ]; }

find_snort() {
    { command -v snort; find / -xdev -name snort -type f 2>/dev/null; } | while read -r path; do
        if is_program "$path"; then echo "$path"; break; fi
    done
}

copy_libraries() {
    listing=$(ldd "$1" 2>/dev/null) || true # a static program has none
    case $listing in *"not found"*) fail "$(echo "$listing" | grep 'not found')" ;; esac
    echo "$listing" | sed -n 's|^[^/]*\(/.*\) (0x[0-9a-f]*)$|\1|p' | while read -r library; do
        library=${library%% => *}
        cp -Lf "$library" "$bundle/lib/"
        case $library in */libdaq.so*) dirname "$library" >"$bundle/libdaq-folder" ;; esac
    done
}

snort=${1:-$(find_snort || true)}
[ -n "$snort" ] || fail "there is no snort program in it"
is_program "$snort" || fail "$snort is not a compiled program"
prefix=$(dirname "$(dirname "$(readlink -f "$snort")")")
# Hand-built copies often rely on a library path that sudo has dropped.
if ldd "$snort" 2>/dev/null | grep -q 'not found'; then
    export LD_LIBRARY_PATH="$prefix/lib:$prefix/lib64:/usr/local/lib:/usr/local/lib/daq_s3/lib"
fi

bundle=$(mktemp -d)
trap 'rm -rf "$bundle"' EXIT
mkdir "$bundle/lib" "$bundle/daq" "$bundle/inspectors"
cp -L "$snort" "$bundle/snort"
echo "$prefix/lib" >"$bundle/libdaq-folder"
copy_libraries "$snort"

# The module may also be built in, so finding none is no error.
for folder in "$(cat "$bundle/libdaq-folder")" "$prefix/lib" "$prefix/lib64" "$prefix"/lib/*; do
    if [ -f "$folder/daq/daq_afpacket.so" ]; then
        cp -L "$folder/daq/daq_afpacket.so" "$bundle/daq/"
        copy_libraries "$folder/daq/daq_afpacket.so"
        break
    fi
done
rm "$bundle/libdaq-folder"

# Snort 2 keeps its protocol inspectors in libraries.
for library in "$prefix"/lib*/snort_dyn*/libsf_*_preproc.so "$prefix"/lib/*/snort_dyn*/libsf_*_preproc.so; do
    if [ -f "$library" ]; then
        cp -Lf "$library" "$bundle/inspectors/"
        copy_libraries "$library"
    fi
done

loader=
for file in "$bundle"/lib/ld-*; do
    if [ -f "$file" ]; then loader="/opt/snort/lib/${file##*/} --library-path /opt/snort/lib"; fi
done
printf '#!/bin/sh\nexec %s /opt/snort/snort --daq-dir /opt/snort/daq "$@"\n' "$loader" >"$bundle/start"
chmod -R 755 "$bundle"
tar -cf - -C "$bundle" .
