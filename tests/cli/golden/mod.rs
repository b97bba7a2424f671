//! Each policy's exact results, so that no change alters one unnoticed.
