#!/bin/sh
# configure.sh ROOT: what the .deb and install.sh both do once the files are in place. ROOT is empty for this machine.
set -eu
root=$1

entry() {
  if [ -z "$root" ]; then getent "$1" logboom; else grep -s '^logboom:' "$root/etc/$1"; fi
}

entry group >/dev/null || groupadd ${root:+--prefix "$root"} --system logboom
entry passwd >/dev/null || useradd ${root:+--prefix "$root"} --system --gid logboom --no-create-home --no-log-init \
  --home-dir /var/lib/logboom --shell /usr/sbin/nologin --comment Logboom logboom
user=$(entry passwd | cut -d: -f3)
group=$(entry group | cut -d: -f3)

# A folder that is still root's alone is new. Any other has been set up, perhaps by hand, and stays as it is.
hand_over() {
  mkdir -p "$1"
  [ "$(stat -c %u:%g "$1")" = 0:0 ] || return 0
  chown "$2:$group" "$1"
  chmod 750 "$1"
}
hand_over "$root/var/lib/logboom" "$user"
# Configs hold passwords, so only root and the service read them.
hand_over "$root/etc/logboom" 0

if [ -z "$root" ] && [ -d /run/systemd/system ]; then
  systemctl daemon-reload
  # A service that was not running is not started, since it may have no pipeline yet.
  systemctl try-restart logboom.service
fi
