//! Tables as people save them give what a clean one gives, or an error that names the flag.

use sparsewolfe_io::table::{Plan, Role};
use sparsewolfe_io::{Input, Quiet, Settings, read_bytes};

fn read_with(bytes: &[u8], settings: &Settings) -> Result<(Vec<String>, Vec<f64>), String> {
    let Input::Table(sheet) =
        read_bytes(bytes, settings, &Quiet).map_err(|error| error.to_string())?
    else {
        panic!("a matrix")
    };
    let first = usize::from(sheet.row_names);
    let names = (first..sheet.names.len())
        .map(|column| sheet.names.get(column))
        .collect();
    let roles = (0..sheet.names.len())
        .map(|column| {
            if column < first {
                Role::Skip
            } else {
                Role::Number
            }
        })
        .collect();
    let table = sheet
        .read(&Plan::strict(roles))
        .map_err(|error| error.to_string())?;
    Ok((names, table.numbers))
}

fn read(bytes: impl AsRef<[u8]>) -> Result<(Vec<String>, Vec<f64>), String> {
    read_with(bytes.as_ref(), &Settings::default())
}

const CLEAN: &str = "größe,b,y\n1234.5,-2,0.25\n7,1000000,3\n";
const VALUES: [f64; 6] = [1234.5, -2.0, 0.25, 7.0, 1e6, 3.0];

#[test]
fn every_form_reads_like_the_clean_one() {
    let forms = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().into(),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "::"),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', "   "),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', ";").replace('.', ","),
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace('\n', "\n\n,,\n"),
        format!("Sales by region\n\n{CLEAN}"),
        format!("Sales,,\nexported on,Monday,\n,,\n{CLEAN}"),
        CLEAN.replace('ö', "o\u{308}"),
        format!("# made by a script\n{CLEAN}"),
        "\"größe\", \"b\", \"y\"\n\"1,234.5\", \"-2\", \".25\"\n\"+7\", \"1,000,000\", \"3e0\"\n"
            .into(),
        "größe;b;y\n1.234,5;\u{2212}2;0,25\n7;1.000.000;3\n".into(),
        "größe;b;y\n1\u{a0}234,5;-2;2,5E-1\n7;1 000 000;3\n".into(),
        ",größe,b,y\n0,1234.5,-2,0.25\n1,7,1000000,3\n".into(),
        "\"größe\" \"b\" \"y\"\n\"row 1\" 1234.5 -2 0.25\n\"row 2\" 7 1e+06 3\n".into(),
    ];
    let wide = |order: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{CLEAN}")
            .encode_utf16()
            .flat_map(order)
            .collect::<Vec<u8>>()
    };
    let encoded = [
        wide(u16::to_le_bytes, "\u{feff}"),
        wide(u16::to_be_bytes, "\u{feff}"),
        wide(u16::to_le_bytes, ""),
        CLEAN.chars().map(|letter| letter as u8).collect(),
    ];
    for form in forms.into_iter().map(String::into_bytes).chain(encoded) {
        let expected = (
            ["größe", "b", "y"].map(String::from).to_vec(),
            VALUES.to_vec(),
        );
        assert_eq!(
            read(&form),
            Ok(expected),
            "{}",
            String::from_utf8_lossy(&form)
        );
    }
}

#[test]
fn without_a_header_columns_go_by_number() {
    assert_eq!(
        read(CLEAN.split_once('\n').unwrap().1),
        Ok((["1", "2", "3"].map(String::from).to_vec(), VALUES.to_vec()))
    );
}

#[test]
fn a_lone_column_may_have_a_title() {
    assert_eq!(
        read("Heights\n\ncm\n170\n181\n"),
        Ok((vec!["cm".into()], vec![170.0, 181.0]))
    );
}

#[test]
fn doubt_is_an_error_that_a_flag_settles() {
    for (text, decimal, value) in [
        ("a;b\n1,234;5\n", b',', 1.234),
        ("a;b\n1.234;5\n", b',', 1234.0),
        ("a,b\n\"1,234\",5\n", b'.', 1234.0),
    ] {
        assert!(read(text).unwrap_err().contains("--decimal"), "{text}");
        assert_eq!(
            read_with(
                text.as_bytes(),
                &Settings {
                    decimal: Some(decimal),
                    ..Settings::default()
                }
            )
            .unwrap()
            .1,
            [value, 5.0]
        );
    }
    assert!(read("0,1,2\n5,3,4\n").unwrap_err().contains("--header"));
    assert_eq!(
        read_with(
            b"0,1,2\n5,3,4\n",
            &Settings {
                header: Some(true),
                ..Settings::default()
            }
        )
        .unwrap()
        .1,
        [5.0, 3.0, 4.0]
    );
}

#[test]
fn faults_name_their_line_whatever_the_line_ends() {
    for end in ["\n", "\r\n", "\r"] {
        let fault = |row: &str| {
            read(["title", "", "a,b,c", "1,2,3", "", "1,2,3", "1,2,3", row].join(end)).unwrap_err()
        };
        assert_eq!(
            fault("1,x,3"),
            "line 8, column 2 (\"b\"): \"x\" is not a number"
        );
        assert_eq!(
            fault("1,2"),
            "line 8, column 3 (\"c\"): the value is missing"
        );
        assert_eq!(
            fault("1e999,2,3"),
            "line 8, column 1 (\"a\"): \"1e999\" is not finite"
        );
        assert!(fault("1,2,3,4").starts_with("line 8 has 4 cells"));
    }
}
