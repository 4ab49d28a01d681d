package copier

import (
	"context"

	"golang.org/x/time/rate"

	"github.com/watershed-fs/watershed/internal/datatransfer"
)

// A Limit is the most that is copied each second. A field that is zero limits nothing.
type Limit struct {
	Bytes float64
	// Files counts the files that are written and the folders that are made.
	// Each costs the destination's NameNode several writes, however small it is.
	Files float64
}

// SetLimit limits the passes that follow, and must not overlap one. It does not apply to DistCp.
func (c *Copier) SetLimit(l Limit) {
	c.byteLimit = newThrottle(l.Bytes, max(datatransfer.PacketSize, l.Bytes/20))
	c.fileLimit = newThrottle(l.Files, max(1, l.Files))
}

// A throttle spaces out work, after a first burst. The zero throttle never waits.
type throttle struct{ limiter *rate.Limiter }

func newThrottle(perSecond, burst float64) throttle {
	if perSecond <= 0 {
		return throttle{}
	}
	return throttle{rate.NewLimiter(rate.Limit(perSecond), int(min(burst, 1<<30)))}
}

func (t throttle) wait(ctx context.Context, n int) error {
	for t.limiter != nil && n > 0 {
		part := min(n, t.limiter.Burst())
		if err := t.limiter.WaitN(ctx, part); err != nil {
			return err
		}
		n -= part
	}
	return nil
}
