package state

import "time"

// A Token is a delegation token in force. Neither its identifier nor its password is stored.
type Token struct {
	// Key is the id of the TokenKey that its password comes from.
	Key     int32     `json:"key"`
	Expires time.Time `json:"expires"`
}

// A TokenKey makes the passwords of the tokens issued during one period.
type TokenKey struct {
	ID     int32  `json:"id"`
	Secret []byte `json:"secret"`
	// Until is when the period ends.
	Until time.Time `json:"until"`
}
