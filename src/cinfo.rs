//! XCache's `.cinfo` files.
