#!/bin/sh
# Installs the system packages that Watershed lacks on this machine.
#
#   deploy/setup.sh run     the CBC solver; always succeeds, since it is optional
#   deploy/setup.sh test    CBC, a JDK (17 or later), Maven, HAProxy, MIT Kerberos,
#                           Chromium, promtool, Python and the tools for network namespaces
#   deploy/setup.sh deploy  what checks the packages and the files in this folder
#
# Without root or passwordless sudo it changes nothing, and prints the command to run.
set -eu
PATH=$PATH:/usr/sbin

case ${1:-} in
run) goal=run needs=cbc ;;
test) goal=test needs="cbc jdk mvn haproxy krb5kdc kadmin.local kinit promtool chromium venv curl tc unshare" ;;
deploy) goal=deploy needs="haproxy git dpkg-deb systemd-analyze compose venv" ;;
*)
	echo "usage: $0 run|test|deploy" >&2
	exit 2
	;;
esac

has() { command -v "$1" >/dev/null 2>&1; }

# lacking prints those of the needs that are not met.
lacking() {
	for need in $needs; do
		case $need in
		jdk)
			major=$(javac -version 2>&1 | sed -n 's/^javac \([0-9]*\).*/\1/p')
			[ "${major:-0}" -ge 17 ] || printf ' jdk'
			;;
		venv) python3 -c 'import ensurepip' 2>/dev/null || printf ' venv' ;;
		compose) has docker-compose || docker compose version >/dev/null 2>&1 || printf ' compose' ;;
		chromium) has chromium || has chromium-browser || printf ' chromium' ;;
		*) has "$need" || printf ' %s' "$need" ;;
		esac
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
	apt-get:krb5kdc) echo krb5-kdc ;;
	apt-get:kadmin.local) echo krb5-admin-server ;;
	apt-get:kinit) echo krb5-user ;;
	dnf:krb5kdc | dnf:kadmin.local) echo krb5-server ;;
	dnf:kinit) echo krb5-workstation ;;
	brew:krb5kdc | brew:kadmin.local | brew:kinit) echo krb5 ;;
	apt-get:promtool)
		# Newer releases have it apart from the server.
		if apt-cache show promtool 2>/dev/null | grep -q '^Package'; then echo promtool; else echo prometheus; fi
		;;
	*:promtool) echo prometheus ;;
	apt-get:venv) echo python3-venv ;;
	*:venv) echo python3 ;;
	dnf:tc) echo iproute-tc ;;
	*:tc) echo iproute2 ;;
	*:unshare) echo util-linux ;;
	*:compose) echo docker-compose ;;
	*:dpkg-deb) echo dpkg ;;
	*:systemd-analyze) echo systemd ;;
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
