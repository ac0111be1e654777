//! A matrix with what else its file says.

use super::storage::Matrix;
use crate::{Result, refuse};

/// A matrix as a file gave it.
pub struct Loaded {
    /// The entries.
    pub matrix: Matrix,
    /// The targets, if the file holds them apart from the matrix.
    pub targets: Option<Vec<f64>>,
    /// Whether the matrix ends at the last column that has an entry, as in LIBSVM.
    pub open_ended: bool,
    /// For LIBSVM, whether indices begin at 0.
    pub zero_based: bool,
    /// For genotypes, what the rows and the columns are.
    pub study: Option<Study>,
}

/// The samples and the variants of PLINK's files.
pub struct Study {
    /// For each row, the id of its family and its own.
    pub samples: Vec<[String; 2]>,
    /// For each column, its name.
    pub variants: Vec<String>,
    /// For each column, its chromosome and its position there, as `1:12345`.
    pub loci: Vec<String>,
    /// For each column, the allele that is counted and the other.
    pub alleles: Vec<[String; 2]>,
}

impl From<Matrix> for Loaded {
    fn from(matrix: Matrix) -> Self {
        Self {
            matrix,
            targets: None,
            open_ended: false,
            zero_based: false,
            study: None,
        }
    }
}

impl Loaded {
    pub(crate) fn transposed(self) -> Result<Self> {
        if self.open_ended {
            refuse!("LIBSVM has a target for each row, and takes no --transpose");
        }
        if self.matrix.genotypes().is_some() {
            refuse!("PLINK genotypes have a row for each sample already, and take no --transpose");
        }
        Ok(self.matrix.transposed()?.into())
    }
}
