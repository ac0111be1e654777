//! The flags that say how a file is written, and the reader's settings for them.

use clap::Args;
use sparsewolfe_io::{DateOrder, Format, Settings};

#[derive(Args)]
#[command(next_help_heading = "Reading (inferred unless given)")]
pub struct Reading {
    /// The text format
    #[arg(long, value_parser = ["table", "libsvm"])]
    format: Option<String>,
    /// The character between cells, or one of: tab, space, ::
    #[arg(long, value_parser = delimiter)]
    delimiter: Option<u8>,
    /// The decimal mark
    #[arg(long, value_parser = [".", ","])]
    decimal: Option<String>,
    /// The text encoding, such as windows-1252 or utf-16le
    #[arg(long)]
    encoding: Option<String>,
    /// The first row holds names
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// The first row holds data
    #[arg(long)]
    no_header: bool,
    /// The number of lines above the table
    #[arg(long, value_name = "LINES")]
    skip: Option<u64>,
    /// The sheet of a workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// Whether 01/02/2024 or 01.02.2024 begins with the day or the month
    #[arg(long, value_parser = ["dmy", "mdy"])]
    date_order: Option<String>,
    /// Further marks for a missing cell, such as -999 or unknown, separated by commas
    #[arg(
        long,
        value_name = "MARKS",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    pub na: Vec<String>,
    /// The file has a row for each variable, such as a gene, and a column for each sample
    #[arg(long)]
    transpose: bool,
}

fn delimiter(text: &str) -> Result<u8, String> {
    match text {
        "tab" | "\\t" => Ok(b'\t'),
        "space" => Ok(b' '),
        "::" => Ok(b':'),
        _ if text.len() == 1 && !":\"\n".contains(text) => Ok(text.as_bytes()[0]),
        _ => Err("it must be one ASCII character other than a colon or a quote, or one of: tab, space, ::".into()),
    }
}

impl Reading {
    pub fn settings(&self) -> Settings {
        Settings {
            format: self.format.as_ref().map(|name| {
                if name == "table" {
                    Format::Table
                } else {
                    Format::Libsvm
                }
            }),
            encoding: self.encoding.clone(),
            delimiter: self.delimiter,
            decimal: self.decimal.as_ref().and_then(|mark| mark.bytes().next()),
            header: (self.header || self.no_header).then_some(self.header),
            skip: self.skip,
            sheet: self.sheet.clone(),
            zero_based: None,
            date_order: self.date_order.as_ref().map(|name| {
                if name == "dmy" {
                    DateOrder::Dmy
                } else {
                    DateOrder::Mdy
                }
            }),
            transpose: self.transpose,
            na: self.na.clone(),
            ..Settings::default()
        }
    }

    /// For a command that has `--ignore`, with the values of that flag.
    pub fn settings_ignoring(&self, ignore: &[String]) -> Settings {
        Settings {
            ignore: ignore.to_vec(),
            ..self.settings()
        }
    }

    /// For a second, small file, which shares the first one's way of writing but not its shape.
    pub fn side_settings(&self) -> Settings {
        let Settings {
            encoding,
            decimal,
            date_order,
            ..
        } = self.settings();
        Settings {
            encoding,
            decimal,
            date_order,
            ..Settings::default()
        }
    }
}
