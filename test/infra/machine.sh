# Stands in for sudo, apt and systemctl on a machine whose / is the folder $DESTDIR. dpkg is the real one.
# The service is the unit's own command. Root runs it as the user that the package made.
PATH=$DESTDIR/usr/local/bin:$DESTDIR/usr/bin:$PATH:/usr/sbin:/sbin
service=

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else fakeroot "$@"; fi; }

as_service=()
find_user() {
  local ids
  IFS=: read -ra ids < <(grep '^logboom:' "$DESTDIR/etc/passwd")
  [ "$(id -u)" != 0 ] || as_service=(setpriv "--reuid=${ids[2]}" "--regid=${ids[3]}" --clear-groups)
  sed -i "s|: /etc/|: $DESTDIR/etc/|" "$DESTDIR/etc/logboom/pipelines.yml"
}

sudo() {
  case $1 in
    -u) find_user && "${as_service[@]}" "${@:3}" ;;
    *install.sh) as_root "$@" ;;
    *) "$@" ;;
  esac
}

apt() {
  local dpkg=(as_root dpkg "--root=$DESTDIR" --log=/dev/null --force-script-chrootless --force-depends --force-unsafe-io)
  [ "$1" = install ] || systemctl stop
  "${dpkg[@]}" "--$1" "$2" || return
  [ -z "$service" ] || { systemctl stop && systemctl enable; }
}

unit_value() {
  cat "$DESTDIR"/{etc,usr/lib}/systemd/system/logboom.service 2> /dev/null |
    sed -nE "s#([ =])/(opt|etc|var)/#\1$DESTDIR/\2/#g; s/^$1=//p"
}

systemctl() {
  case $1 in
    enable)
      find_user
      choose_api_port
      (cd "$(unit_value WorkingDirectory)" && eval exec "${as_service[@]}" "$(unit_value ExecStart)") >> "$DESTDIR/journal" 2>&1 &
      service=$!
      ;;
    reload) MAINPID=$service && eval "$(unit_value ExecReload)" ;;
    stop) kill "$service" && wait "$service" && service= ;;
  esac
}
