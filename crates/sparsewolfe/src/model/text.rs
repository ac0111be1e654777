//! Parts of messages.

/// The user's text in quotes, shortened if it is long.
pub fn quoted(text: impl AsRef<[u8]>) -> String {
    let text = String::from_utf8_lossy(text.as_ref());
    format!(
        "\"{}{}\"",
        text.chars().take(60).collect::<String>(),
        if text.chars().count() > 60 { "…" } else { "" }
    )
}

/// The first few items, and how many more there are.
pub fn listed(items: impl ExactSizeIterator<Item = String>, most: usize) -> String {
    let more = items.len().saturating_sub(most);
    let first = items.take(most).collect::<Vec<_>>().join(", ");
    if more == 0 {
        first
    } else {
        format!("{first} and {more} more")
    }
}

/// Returns an error with the formatted message: [`Error::Refused`](crate::Error::Refused) if a
/// remedy and `=>` come first, and otherwise [`Error::InvalidInput`](crate::Error::InvalidInput).
macro_rules! refuse {
    ($remedy:ident => $($message:tt)+) => {
        return Err($crate::error::Error::Refused {
            reason: format!($($message)+),
            remedy: $crate::error::Remedy::$remedy,
        })
    };
    ($($message:tt)+) => {
        return Err($crate::error::Error::InvalidInput(format!($($message)+)))
    };
}
pub(super) use refuse;
