package mount

import (
	"cmp"
	"fmt"
	"strings"
	"unicode/utf8"
)

// The limits on a path are those of a NameNode.
const (
	MaxPathLength = 8000 // characters
	MaxPathDepth  = 1000
)

// Clean checks an absolute path and drops its trailing slash. Every other
// function in this package takes clean paths. Like a NameNode, it refuses "."
// and ".." rather than resolve them.
func Clean(path string) (string, error) {
	if len(path) > MaxPathLength && utf8.RuneCountInString(path) > MaxPathLength {
		return "", fmt.Errorf("path %.40q... is longer than %d characters", path, MaxPathLength)
	}
	if !strings.HasPrefix(path, "/") {
		return "", fmt.Errorf("path %q is not absolute", path)
	}
	if !utf8.ValidString(path) {
		return "", fmt.Errorf("path %q is not UTF-8", path)
	}
	if path == "/" {
		return path, nil
	}
	clean := strings.TrimSuffix(path, "/")
	for rest, depth := clean, 1; rest != ""; depth++ {
		var name string
		name, rest = cutName(rest)
		if name == "" || name == "." || name == ".." {
			return "", fmt.Errorf("path %q has an empty, \".\" or \"..\" name in it", path)
		}
		if depth > MaxPathDepth {
			return "", fmt.Errorf("path %.40q... is deeper than %d levels", path, MaxPathDepth)
		}
	}
	return clean, nil
}

// cutName splits "/a/b" into "a" and "/b".
func cutName(path string) (name, rest string) {
	if i := strings.IndexByte(path[1:], '/'); i >= 0 {
		return path[1 : i+1], path[i+1:]
	}
	return path[1:], ""
}

// Within reports whether path is dir or lies beneath it.
func Within(path, dir string) bool {
	return dir == "/" || strings.HasPrefix(path, dir) && (len(path) == len(dir) || path[len(dir)] == '/')
}

// Overlap reports whether one path is within the other.
func Overlap(a, b string) bool { return Within(a, b) || Within(b, a) }

// Rest returns what path adds to dir, which it is within: "" or "/x/y".
func Rest(path, dir string) string {
	if dir == "/" && path != "/" {
		return path
	}
	return path[len(dir):]
}

// Extend is the inverse of Rest.
func Extend(dir, rest string) string {
	if dir == "/" && rest != "" {
		return rest
	}
	return dir + rest
}

// Child returns the path of name in dir.
func Child(dir, name string) string { return Extend(dir, "/"+name) }

// Parent returns the folder that holds path; the root is its own parent.
func Parent(path string) string { return path[:max(1, strings.LastIndexByte(path, '/'))] }

// Base returns the last name in path; the root's is empty.
func Base(path string) string { return path[strings.LastIndexByte(path, '/')+1:] }

// Ancestors returns the folders above path, the root first.
func Ancestors(path string) []string {
	var all []string
	for i := range len(path) - 1 {
		if path[i] == '/' {
			all = append(all, path[:max(i, 1)])
		}
	}
	return all
}

// CompareNames orders names as a NameNode lists them. Java's bytes are signed,
// so non-ASCII names come first.
func CompareNames(a, b string) int {
	for i := range min(len(a), len(b)) {
		if a[i] != b[i] {
			return cmp.Compare(int8(a[i]), int8(b[i]))
		}
	}
	return cmp.Compare(len(a), len(b))
}
