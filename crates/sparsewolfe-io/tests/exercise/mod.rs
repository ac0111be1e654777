//! Reads bytes in every way that the command line might. The fuzzer shares this.

use sparsewolfe_io::model::Model;
use sparsewolfe_io::table::{Missing, Plan, Role};
use sparsewolfe_io::{Input, Quiet, Settings, read_bytes};

/// Asserts that whatever is read is consistent, and returns whether anything was.
pub fn exercise(bytes: &[u8]) -> bool {
    if let Ok(model) = Model::parse(bytes) {
        assert_eq!(Model::parse(model.to_json().unwrap().as_bytes()).unwrap(), model);
        return true;
    }
    let read = |(role, missing): (Role, Missing)| match read_bytes(bytes, &Settings::default(), &Quiet) {
        Ok(Input::Table(sheet)) => {
            let roles: Vec<Role> = (0..sheet.names.len())
                .map(|column| if sheet.holds_text(column) { Role::Class } else { role })
                .collect();
            let width = roles.iter().filter(|&&role| role == Role::Number).count();
            let table = sheet.read(&Plan { roles, missing, remedies: [""; 2] }).ok()?;
            assert_eq!(table.numbers.len(), table.rows * width);
            assert!(
                table.numbers.iter().all(|value| value.is_finite() || (value.is_nan() && missing == Missing::Keep))
            );
            assert!(table.labels.values().all(|labels| labels.codes.len() == table.rows));
            Some(())
        }
        Ok(Input::Matrix(loaded)) => {
            let (shape, entries) = (loaded.matrix.shape, loaded.matrix.entries().ok()?);
            assert_eq!(loaded.matrix.design().unwrap().shape(), shape);
            assert!(entries.iter().all(|entry| (entry.0 as usize) < shape.0 && (entry.1 as usize) < shape.1));
            Some(())
        }
        Err(_) => None,
    };
    [(Role::Number, Missing::Drop), (Role::Number, Missing::Keep), (Role::Label, Missing::Refuse)]
        .into_iter()
        .filter_map(read)
        .count()
        > 0
}
