from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.dpb cimport Dpb
from h264ec._kernels.decode.parsed_picture cimport ParsedPicture
from h264ec._kernels.decode.picture_decoder cimport PictureDecoder


cdef int note_latest_loss(Dpb dpb, ParsedPicture parsed) except -1
cdef set sounder_copies(Dpb dpb, AccessUnit au)
cdef list use_redundant_slices(PictureDecoder decoder, AccessUnit au, ParsedPicture parsed, set sounder)
