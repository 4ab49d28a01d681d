package monitor

import (
	"errors"
	"fmt"
	"os"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"gopkg.in/natefinch/lumberjack.v2"
)

// auditFileMiB is the size at which the audit log goes on in a new file.
const auditFileMiB = 256

// OpenAudit appends lines of JSON to a file that only its owner can read. They
// are buffered for up to a second, or until Sync. Of the files that have filled
// up, the last keep are kept; all, if it is 0.
func OpenAudit(path string, keep int) (log *zap.Logger, closeLog func() error, err error) {
	if keep < 0 {
		return nil, nil, errors.New("--audit-keep cannot be negative")
	}
	file := &lumberjack.Logger{Filename: path, MaxSize: auditFileMiB, MaxBackups: keep}
	// lumberjack would rename whatever it cannot append to.
	if err := touch(path); err != nil {
		return nil, nil, fmt.Errorf("cannot use --audit-log: %w", err)
	}
	buffer := &zapcore.BufferedWriteSyncer{WS: zapcore.AddSync(file), FlushInterval: time.Second}
	encoder := zapcore.NewJSONEncoder(zapcore.EncoderConfig{
		TimeKey: "time", MessageKey: "event", EncodeTime: zapcore.RFC3339NanoTimeEncoder, EncodeDuration: zapcore.SecondsDurationEncoder,
	})
	return zap.New(zapcore.NewCore(encoder, buffer, zap.InfoLevel)), func() error { return errors.Join(buffer.Stop(), file.Close()) }, nil
}

func touch(path string) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a plain file", path)
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	return file.Close()
}
