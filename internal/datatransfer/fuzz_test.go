package datatransfer

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/sasl"
)

// A script is a peer that says its lines, whatever it hears.
type script struct{ tape }

func (*script) Write(p []byte) (int, error) { return len(p), nil }
func (*script) Close() error                { return nil }

func hearing(b []byte) *Conn { return NewConn(&script{tape{Buffer: *bytes.NewBuffer(b)}}) }

func delimited(f *testing.F, messages ...proto.Message) []byte {
	var b bytes.Buffer
	for _, m := range messages {
		if _, err := protodelim.MarshalTo(&b, m); err != nil {
			f.Fatal(err)
		}
	}
	return b.Bytes()
}

// FuzzOperation reads what a DataNode is sent first.
func FuzzOperation(f *testing.F) {
	requests := map[Op]proto.Message{
		OpWrite:    (&PipelineOptions{Block: &hdfspb.LocatedBlock{Locations: make([]*hdfspb.DatanodeInfo, 1)}, Checksum: DefaultChecksum}).request(),
		OpRead:     &transferpb.ReadRequest{Header: &transferpb.ClientHeader{Base: header(tokenBlock)}, Length: new(uint64(9))},
		OpReplace:  &transferpb.ReplaceRequest{Header: header(tokenBlock)},
		OpCopy:     &transferpb.CopyRequest{Header: header(tokenBlock)},
		OpChecksum: &transferpb.BlockChecksumRequest{Header: header(tokenBlock)},
		OpTransfer: &transferpb.TransferRequest{},
	}
	for op, request := range requests {
		f.Add(append([]byte{0, version, byte(op)}, delimited(f, request)...))
	}
	read := func(c *Conn) (Op, proto.Message) {
		op, err := c.ReadOp()
		if err != nil || requests[op] == nil {
			return 0, nil
		}
		request := requests[op].ProtoReflect().New().Interface()
		if c.ReadMessage(request) != nil {
			return 0, nil
		}
		return op, request
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		op, request := read(hearing(input))
		if request == nil {
			return
		}
		if write, ok := request.(*transferpb.WriteRequest); ok {
			if sum, err := ParseChecksum(write.GetChecksum()); err == nil && sum.Verify(sum.AppendSums(nil, input), input, 0) != nil {
				t.Fatalf("%+v was accepted, and does not work", sum)
			}
		}
		c := reading(nil)
		err := c.WriteOp(op, request)
		if again, same := read(c); err != nil || again != op || !proto.Equal(request, same) {
			t.Fatalf("passed on, %d %v became %d %v: %v", op, request, again, same, err)
		}
	})
}

// FuzzAcks checks that a pipeline blames one of its own nodes for any failure.
func FuzzAcks(f *testing.F) {
	ok, bad := transferpb.Status_SUCCESS, transferpb.Status_ERROR
	f.Add(delimited(f, &transferpb.Ack{Seqno: new(int64(HeartbeatSeqno))}, &transferpb.Ack{Replies: []transferpb.Status{ok, ok}}))
	f.Add(delimited(f, &transferpb.Ack{Replies: []transferpb.Status{ok, ok, ok, bad}}))
	f.Fuzz(func(t *testing.T, input []byte) {
		p := &Pipeline{nodes: make([]*hdfspb.DatanodeInfo, 2), conn: hearing(input)}
		var err error
		for seqno := int64(0); err == nil; seqno++ {
			err = p.Await(seqno)
		}
		if blamed, is := errors.AsType[*PipelineError](err); !is || blamed.Index < 0 || blamed.Index >= len(p.nodes) {
			t.Fatalf("got %#v", err)
		}
	})
}

// FuzzBlockReader checks that a read gives the bytes asked for, or an error.
func FuzzBlockReader(f *testing.F) {
	for _, sum := range []Checksum{{CRC32C, 4}, {NoCRC, 512}} {
		var out tape
		c, data := NewConn(&out), []byte("0123456789")
		_, _ = out.Write(delimited(f, &transferpb.Response{Status: transferpb.Status_IN_PROGRESS.Enum()}, &transferpb.Response{ReadInfo: &transferpb.ReadInfo{Checksum: sum.Proto()}}))
		if err := errors.Join(c.WritePacket(&Packet{Data: data, Sums: sum.AppendSums(nil, data)}), c.WritePacket(&Packet{Last: true})); err != nil {
			f.Fatal(err)
		}
		f.Add(out.Bytes(), uint8(2), uint8(7))
	}
	f.Fuzz(func(t *testing.T, input []byte, offset, length uint8) {
		r := &BlockReader{pool: new(Pool), conn: hearing(input), from: int64(offset), to: int64(offset) + int64(length)}
		if r.start(context.Background(), new(transferpb.ReadRequest)) != nil {
			return
		}
		defer r.pool.Close()
		defer r.Close()
		for total := 0; ; {
			data, err := r.Next()
			if total += len(data); total > int(length) || errors.Is(err, io.EOF) && total != int(length) {
				t.Fatalf("read %d bytes of %d: %v", total, length, err)
			} else if err != nil {
				return
			}
		}
	})
}

// trusting takes any proof, so that a fuzzer gets to what follows it.
type trusting struct{ sasl.Mechanism }

func (m trusting) Step(in []byte) ([]byte, bool, error) {
	if m.Protection() != 0 {
		return nil, true, nil
	}
	return m.Mechanism.Step(in)
}

func (m trusting) Layer() sasl.Layer {
	if m.Protection() == sasl.Authentication {
		return nil
	}
	return clearLayer{}
}

type clearLayer struct{}

func (clearLayer) Wrap(dst, message []byte) ([]byte, error) { return append(dst, message...), nil }
func (clearLayer) Unwrap(token []byte) ([]byte, error)      { return token, nil }

// FuzzHandshake covers the handshake, the choice of a cipher and the frames that follow.
func FuzzHandshake(f *testing.F) {
	key := make([]byte, 16)
	aes := &transferpb.Cipher{Suite: new(uint32(suiteAES)), ToNodeKey: key, ToNodeIv: key, FromNodeKey: key, FromNodeIv: key}
	for _, level := range []sasl.Protection{sasl.Authentication, sasl.Integrity, sasl.Privacy} {
		_, challenge := sasl.DigestServer("0", sasl.Levels{level}, nil)
		for _, proof := range []*transferpb.Handshake{{}, {Ciphers: []*transferpb.Cipher{aes}}, {Outcome: transferpb.Handshake_REFUSED.Enum()}} {
			f.Add(slices.Concat(delimited(f, &transferpb.Handshake{Payload: challenge}, proof), []byte("\x00\x00\x00\x02ab")))
		}
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		if hearing(input).handshake(tokenDigest(tokenBlock.GetToken(), nil)) == nil {
			t.Fatal("a node was believed that never saw the client's nonce")
		}
		c, mechanism := hearing(input), trusting{tokenDigest(tokenBlock.GetToken(), nil)}
		if c.handshake(mechanism) != nil {
			return
		}
		if (c.seal == nil) != (mechanism.Protection() == sasl.Authentication) {
			t.Fatalf("level %v was agreed on, and not applied", mechanism.Protection())
		}
		if plain, _ := io.ReadAll(c.in); len(plain) > len(input) || c.WriteRaw(plain) != nil {
			t.Fatalf("%d bytes came of %d, or cannot be sent back", len(plain), len(input))
		}
	})
}

// FuzzMoveToken checks that, whatever keys a NameNode gives, a token is for moving just one block.
func FuzzMoveToken(f *testing.F) {
	keys, err := proto.Marshal(&transferpb.BlockKeys{Enabled: new(true), Current: &transferpb.BlockKey{Id: new(uint32(1 << 31)), Secret: []byte("key")}})
	if err != nil {
		f.Fatal(err)
	}
	f.Add(keys, uint64(1), make([]byte, 20))
	f.Add(keys, uint64(1<<63), make([]byte, 32))
	f.Fuzz(func(t *testing.T, reply []byte, id uint64, password []byte) {
		var keys transferpb.BlockKeys
		if proto.Unmarshal(reply, &keys) != nil {
			return
		}
		token, err := MoveToken(&keys, "user", &hdfspb.LocatedBlock{Block: &hdfspb.ExtendedBlock{BlockId: &id}, Token: &hdfspb.Token{Password: password}}, time.Unix(1, 0))
		if err != nil {
			return
		}
		// Hadoop takes an identifier whose first byte is not positive for one in its older form.
		var grant transferpb.BlockGrant
		if proto.Unmarshal(token.GetIdentifier(), &grant) != nil || int8(token.GetIdentifier()[0]) <= 0 || len(token.GetPassword()) != len(password) ||
			grant.GetBlockId() != id || grant.GetBlockKeyId() != keys.GetCurrent().GetId() || slices.Min(grant.GetRights()) < transferpb.BlockGrant_COPY {
			t.Fatalf("the token %v grants %v", token, &grant)
		}
	})
}
