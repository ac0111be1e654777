//! Reads bytes in every way that the command line might. The fuzzer shares this.

use std::io::{Cursor, Write};

use sparsewolfe::model::MissingPolicy;
use sparsewolfe::model::internals::Encoding;
use sparsewolfe_io::dataset::{self, Request};
use sparsewolfe_io::model::parse;
use sparsewolfe_io::table::{Missing, Plan, Role};
use sparsewolfe_io::{Input, Quiet, Settings, read_bytes};

/// Begins a member of an archive, whose name runs to the end of the line.
const MEMBER: u8 = 0x1c;

/// Checksums would hide the members of a zip archive from a fuzzer, so input that begins with
/// [`MEMBER`] is packed here.
fn packed(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for member in bytes.strip_prefix(&[MEMBER])?.split(|&byte| byte == MEMBER) {
        let (name, content) = member.split_at(member.iter().position(|&byte| byte == b'\n')?);
        archive
            .start_file(String::from_utf8_lossy(name), stored)
            .ok()?;
        archive.write_all(&content[1..]).ok()?;
    }
    Some(archive.finish().ok()?.into_inner())
}

/// Makes a data set whose target is the first column, as `fit` would.
fn encode(bytes: &[u8], missing: MissingPolicy, transpose: bool) -> sparsewolfe_io::Result<()> {
    let request = Request {
        target: Some("1"),
        has_target_file: false,
        sides: &[],
        ignore: &[],
        categorical: &[],
        terms: &Default::default(),
        encoding: Encoding {
            family: None,
            missing,
            marks_missing: true,
        },
    };
    let input = read_bytes(
        bytes,
        &Settings {
            transpose,
            ..Settings::default()
        },
        &Quiet,
    )?;
    let (data, ..) = dataset::read(input, &request)?.encode(&request)?;
    assert_eq!(
        data.matrix.design()?.shape(),
        (data.targets.values.len(), data.features.len())
    );
    assert!(data.targets.values.iter().all(|target| target.is_finite()));
    Ok(())
}

/// Asserts that whatever is read is consistent, and returns whether anything was.
pub fn exercise(bytes: &[u8]) -> bool {
    let archive = packed(bytes);
    let bytes = archive.as_deref().unwrap_or(bytes);
    if let Ok(model) = parse(bytes) {
        assert_eq!(parse(model.to_json().unwrap().as_bytes()).unwrap(), model);
        return true;
    }
    for (missing, transpose) in [
        (MissingPolicy::Fill, false),
        (MissingPolicy::Drop, false),
        (MissingPolicy::Fill, true),
    ] {
        _ = encode(bytes, missing, transpose);
    }
    let read =
        |(role, missing): (Role, Missing)| match read_bytes(bytes, &Settings::default(), &Quiet) {
            Ok(Input::Table(sheet)) => {
                let roles: Vec<Role> = (0..sheet.names.len())
                    .map(|column| {
                        if sheet.holds_text(column) {
                            Role::Name
                        } else {
                            role
                        }
                    })
                    .collect();
                let width = roles.iter().filter(|&&role| role == Role::Number).count();
                let table = sheet
                    .read(&Plan {
                        missing,
                        ..Plan::strict(roles)
                    })
                    .ok()?;
                assert_eq!(table.numbers.len(), table.rows * width);
                assert!(table.numbers.iter().all(
                    |value| value.is_finite() || (value.is_nan() && missing != Missing::Refuse)
                ));
                assert!(
                    table
                        .labels
                        .values()
                        .all(|labels| labels.codes.len() == table.rows)
                );
                Some(())
            }
            Ok(Input::Matrix(loaded)) => {
                let (shape, entries) = (loaded.matrix.shape, loaded.matrix.entries().ok()?);
                assert_eq!(loaded.matrix.design().unwrap().shape(), shape);
                assert!(
                    entries
                        .iter()
                        .all(|entry| (entry.0 as usize) < shape.0 && (entry.1 as usize) < shape.1)
                );
                Some(())
            }
            Err(_) => None,
        };
    [
        (Role::Number, Missing::Pad),
        (Role::Number, Missing::Keep),
        (Role::Label, Missing::Refuse),
    ]
    .into_iter()
    .filter_map(read)
    .count()
        > 0
}
