#!/bin/sh
# Builds an archive for each platform, and a .deb for each Linux one. `make dist` runs it.
#
#   dist.sh FOLDER VERSION NFPM OS/ARCH...
set -eu
mkdir -p "$1"
out=$(cd "$1" && pwd) version=$2 nfpm=$3
shift 3

# Debian wants a version that starts with a digit, and that rises with each commit.
case $version in
v[0-9]*) package=${version#v} ;;
[0-9]*.*) package=$version ;;
*) package=0.0.0+$(git rev-list --count HEAD 2>/dev/null || echo 0).$version ;;
esac
package=$(echo "$package" | tr - +)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/completions"
for shell in bash zsh fish; do
	bin/watershed completion $shell >"$work/completions/watershed.$shell"
done

for platform; do
	os=${platform%/*} arch=${platform#*/}
	name=watershed-$version-$os-$arch
	mkdir "$work/$name"
	GOOS=$os GOARCH=$arch go build "$GUIDED" ${DISTFLAGS--trimpath} -ldflags "-s -w -X main.version=$version" -o "$work/$name/watershed" ./cmd/watershed
	cp -R README.md LICENSE NOTICE docs deploy "$work/completions" "$work/$name"
	chmod -R go-w,a+rX "$work/$name"
	tar -C "$work" -czf "$out/$name.tar.gz" "$name"
	echo "wrote $out/$name.tar.gz"
	if [ "$os" = linux ]; then
		(cd "$work/$name" && ARCH=$arch PACKAGE_VERSION=$package "$nfpm" package --config deploy/package/nfpm.yaml --packager deb --target "$out")
	fi
done

cd "$out"
if command -v sha256sum >/dev/null; then sha256sum watershed*; else shasum -a 256 watershed*; fi >SHA256SUMS
