// Package hdfspb holds the messages of HDFS's client protocol.
//
// Only field numbers and types are on the wire, so the names are Watershed's
// own, and calls with the same shape share one message: see PathRequest,
// BoolResponse and Empty. Every field is optional here, which lets a partial
// message decode. A sender must still set the fields that Hadoop demands;
// where that is not all of them, the message's comment says which.
package hdfspb
