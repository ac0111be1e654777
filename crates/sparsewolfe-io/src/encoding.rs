//! Telling the encoding of a text from its first bytes.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The detector is made for prose. It is believed once it has this many different words with a
/// letter outside ASCII; on fewer it guesses wildly.
const ENOUGH_WORDS: usize = 30;
/// Western words do not have so many such letters in a row; Greek, Cyrillic and East Asian ones do.
const FOREIGN_RUN: usize = 3;

/// The form of Unicode that unmarked text is in, if any. `is_cut` says that the text goes on.
pub(crate) fn unicode(head: &[u8], is_cut: bool) -> Option<&'static Encoding> {
    // In UTF-16 every other byte of a digit or a delimiter is zero.
    let mostly_zero = |parity: usize| {
        let zeros = head
            .iter()
            .skip(parity)
            .step_by(2)
            .filter(|&&byte| byte == 0);
        8 * zeros.count() > 3 * head.len()
    };
    match std::str::from_utf8(head) {
        _ if mostly_zero(1) => Some(UTF_16LE),
        _ if mostly_zero(0) => Some(UTF_16BE),
        Err(error) if error.error_len().is_some() || !is_cut => None,
        _ => Some(UTF_8),
    }
}

/// The code page of text that is not Unicode: windows-1252, unless there is evidence against it.
pub(crate) fn code_page(head: &[u8]) -> &'static Encoding {
    let is_boundary = |byte: &u8| byte.is_ascii() && !byte.is_ascii_alphabetic();
    let words: std::collections::HashSet<&[u8]> = head
        .split(is_boundary)
        .filter(|word| !word.is_ascii())
        .collect();
    let lettered = words.iter().filter(|word| word.len() > 1).count();
    if lettered < ENOUGH_WORDS && words.iter().all(|word| looks_western(word)) {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(head, false);
    detector.guess(None, Utf8Detection::Deny)
}

fn looks_western(word: &[u8]) -> bool {
    let letters: Vec<char> = WINDOWS_1252
        .decode_without_bom_handling(word)
        .0
        .chars()
        .collect();
    let is_foreign_run = |run: &[char]| {
        run.iter().all(|letter| !letter.is_ascii())
            && run.iter().any(|letter| letter.is_alphabetic())
    };
    // Other Latin code pages have letters where this one has signs.
    let splits_word = |run: &[char]| {
        run[0].is_alphabetic() && "£¥¦¬¯³¶¹¼¾¿".contains(run[1]) && run[2].is_alphabetic()
    };
    !letters.iter().any(|letter| letter.is_control())
        && !letters.windows(FOREIGN_RUN).any(is_foreign_run)
        && !letters.windows(3).any(splits_word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_western_letters_are_western_and_other_scripts_are_not() {
        let samples = [
            (WINDOWS_1252, "gène,y"),
            (WINDOWS_1252, "£,y"),
            (WINDOWS_1252, "µg/m³,°C,população"),
            (encoding_rs::WINDOWS_1251, "цена,площадь,район"),
            (encoding_rs::SHIFT_JIS, "価格,面積,たてもの"),
            (encoding_rs::WINDOWS_1250, "długość,ciężar,wysokość"),
        ];
        for (encoding, text) in samples {
            assert_eq!(code_page(&encoding.encode(text).0), encoding, "{text}");
        }
    }
}
