#!/bin/sh
# Installs the system packages that Watershed lacks on this machine.
#
#   deploy/setup.sh run     the CBC solver; always succeeds, since it is optional
#   deploy/setup.sh test    CBC, a JDK (17 or later), Maven and HAProxy
#
# Without root or passwordless sudo it changes nothing, and prints the command to run.
set -eu
PATH=$PATH:/usr/sbin

case ${1:-} in
run) goal=run needs=cbc ;;
test) goal=test needs="cbc jdk mvn haproxy" ;;
*)
	echo "usage: $0 run|test" >&2
	exit 2
	;;
esac

has() { command -v "$1" >/dev/null 2>&1; }

# lacking prints those of the needs that are not met.
lacking() {
	for need in $needs; do
		if [ "$need" = jdk ]; then
			major=$(javac -version 2>&1 | sed -n 's/^javac \([0-9]*\).*/\1/p')
			[ "${major:-0}" -ge 17 ] || printf ' jdk'
		else
			has "$need" || printf ' %s' "$need"
		fi
	done
}

# package prints the name that the package manager has for a need.
package() {
	case $manager:$1 in
	apt-get:cbc) echo coinor-cbc ;;
	dnf:cbc) echo coin-or-Cbc ;;
	apt-get:jdk)
		# The default JDK of older releases is too old, and newer ones no longer have 17.
		if grep -Eq '^VERSION_CODENAME=(bullseye|focal|jammy)$' /etc/os-release; then
			echo openjdk-17-jdk-headless
		else
			echo default-jdk-headless
		fi
		;;
	dnf:jdk) echo java-21-openjdk-devel ;;
	brew:jdk) echo openjdk ;;
	*:mvn) echo maven ;;
	*) echo "$1" ;;
	esac
}

give_up() {
	echo "$1" >&2
	[ "$goal" = run ] || exit 1
	echo "Going on without CBC: plans will be valid, but not proved optimal." >&2
	exit 0
}

missing=$(lacking)
[ -n "$missing" ] || exit 0

for manager in apt-get dnf brew ''; do
	has "$manager" && break
done
[ -n "$manager" ] || give_up "Missing:$missing. Install with this system's package manager."

packages=
for need in $missing; do
	packages="$packages $(package "$need")"
done

sudo=
[ "$manager" = brew ] || [ "$(id -u)" = 0 ] || sudo="sudo "
case $manager in
apt-get) install="${sudo}apt-get update -qq && ${sudo}env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends$packages" ;;
dnf) install="${sudo}dnf install -y$packages" ;;
brew) install="brew install$packages" ;;
esac

if [ -n "$sudo" ] && ! sudo -n true 2>/dev/null; then
	give_up "Missing:$missing. To install, run:
  $install"
fi

echo "Installing$packages"
sh -c "$install" </dev/null || give_up "This failed:
  $install"
missing=$(lacking)
[ -z "$missing" ] || give_up "Installed, but not on the PATH or too old:$missing. The JDK must be 17 or later."
