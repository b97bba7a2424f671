//! Learning methods. Nothing here knows of caches.
