//! Routes `tracing` events to the caller's log.

use libc::{c_char, c_void};
use std::fmt::Write;

use once_cell::sync::OnceCell;
use parking_lot::RwLock;
use tracing::field::Field;
use tracing::{Event, Level, Metadata, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::Context;

use super::boundary::{code, guard};
use super::{XCRL_INTERNAL_ERROR, xcrl_result};

/// How serious a log line is.
pub type xcrl_log_level = u32;
/// Something failed.
pub const XCRL_LOG_ERROR: xcrl_log_level = 1;
/// Something needs attention.
pub const XCRL_LOG_WARNING: xcrl_log_level = 2;
/// Ordinary news.
pub const XCRL_LOG_INFO: xcrl_log_level = 3;

/// Takes one log line: NUL-terminated UTF-8 with no control characters, valid until the callback returns.
///
/// It is called from any thread, also from several at once. It must not throw, or call into this library.
pub type xcrl_log_callback =
    Option<unsafe extern "C" fn(context: *mut c_void, level: xcrl_log_level, line: *const c_char)>;

struct Sink {
    callback: xcrl_log_callback,
    context: *mut c_void,
}

// SAFETY: the header says that the callback is called with its context from any thread.
unsafe impl Send for Sink {}
// SAFETY: and from several at once.
unsafe impl Sync for Sink {}

static SINK: RwLock<Sink> = RwLock::new(Sink {
    callback: None,
    context: std::ptr::null_mut(),
});

struct ToSink;

impl<S: Subscriber> Layer<S> for ToSink {
    fn enabled(&self, metadata: &Metadata<'_>, _: Context<'_, S>) -> bool {
        metadata.is_event() && *metadata.level() <= Level::INFO
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn std::fmt::Debug| {
            // Writing to a string cannot fail.
            let _ = match field.name() {
                "message" => write!(text, "{value:?}"),
                name => write!(text, " {name}={value:?}"),
            };
        });
        let level = match *event.metadata().level() {
            Level::ERROR => XCRL_LOG_ERROR,
            Level::WARN => XCRL_LOG_WARNING,
            _ => XCRL_LOG_INFO,
        };
        let line = one_c_line(&text);
        let sink = SINK.read();
        if let Some(callback) = sink.callback {
            // SAFETY: the line ends in NUL, and the lock keeps the callback and its context registered.
            unsafe { callback(sink.context, level, line.as_ptr().cast()) };
        }
    }
}

/// Escapes control characters, so that a client cannot forge log lines through a path, and adds the NUL.
fn one_c_line(text: &str) -> String {
    let mut line = String::with_capacity(text.len() + 1);
    for character in text.chars() {
        if character.is_control() {
            line.extend(character.escape_default())
        } else {
            line.push(character)
        }
    }
    line + "\0"
}

/// Sends the log lines of every handle in the process to `callback`, or drops them if it is NULL, as at the start.
///
/// Once this returns, the previous callback is not running and is not called again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xcrl_set_log_callback(callback: xcrl_log_callback, context: *mut c_void) -> xcrl_result {
    static SUBSCRIBED: OnceCell<bool> = OnceCell::new();
    code(guard(|| {
        *SINK.write() = Sink { callback, context };
        let subscriber = || ToSink.with_subscriber(tracing_subscriber::registry());
        let subscribed = *SUBSCRIBED.get_or_init(|| tracing::subscriber::set_global_default(subscriber()).is_ok());
        if subscribed { Ok(()) } else { Err(XCRL_INTERNAL_ERROR) }
    }))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_line_holds_no_control_characters() {
        assert_eq!(
            super::one_c_line("/é\n\u{1b}[2J\0 \"x\""),
            "/é\\n\\u{1b}[2J\\u{0} \"x\"\0"
        );
    }
}
