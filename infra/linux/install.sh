#!/bin/sh
# Installs or upgrades the service from an unpacked tarball. With --remove it takes away all but the config and data.
# DESTDIR names another root than this machine's.
set -eu
root=${DESTDIR:-}
source=$(readlink -f "$(dirname "$(readlink -f "$0")")/../..")
home=$root/opt/logboom
unit=$root/etc/systemd/system/logboom.service

fail() {
  echo "install.sh: $1" >&2
  exit 1
}

has_systemd() { [ -z "$root" ] && [ -d /run/systemd/system ]; }

remove() {
  if has_systemd && [ -e "$unit" ]; then systemctl disable --now logboom.service; fi
  rm -rf "$home" "$unit" "$root/usr/local/bin/logboom"
  if has_systemd; then systemctl daemon-reload; fi
  echo 'Logboom is removed. /etc/logboom and /var/lib/logboom stay.'
}

# The copy is whole before it takes the old one's place.
copy_program() {
  rm -rf "$home.new" "$home.old"
  cp -R --preserve=mode "$source" "$home.new"
  if [ -e "$home" ]; then mv "$home" "$home.old"; fi
  mv "$home.new" "$home"
  rm -rf "$home.old"
}

install() {
  [ -x "$source/node/bin/node" ] || fail "$source is not an unpacked tarball of Logboom."
  umask 022
  mkdir -p "$root/opt" "$root/usr/local/bin" "$root/etc/systemd/system" "$root/etc/logboom/conf.d"
  [ "$source" = "$(readlink -f "$home")" ] || copy_program
  ln -sf ../../../opt/logboom/bin/logboom "$root/usr/local/bin/logboom"
  cp "$home/infra/linux/logboom.service" "$unit"
  for file in "$home"/infra/linux/etc/*; do
    [ -e "$root/etc/logboom/${file##*/}" ] || cp "$file" "$root/etc/logboom/"
  done
  sh "$home/infra/linux/configure.sh" "$root"
  echo 'Logboom is installed. Its pipeline goes in /etc/logboom/conf.d.'
}

[ "$(id -u)" = 0 ] || fail 'Run it as root.'
[ ! -e "$root/usr/lib/systemd/system/logboom.service" ] || fail 'Logboom is installed from a .deb here. Use apt.'
case "$*" in
  '') install ;;
  --remove) remove ;;
  *) fail 'It takes no argument but --remove.' ;;
esac
