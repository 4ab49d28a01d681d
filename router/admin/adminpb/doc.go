// Package adminpb is version 1 of Watershed's admin gRPC API. Within a version,
// methods and fields are only ever added.
package adminpb
